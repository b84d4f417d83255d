// What the fleet page costs as the fleet grows, and how a large site drags. See docs/performance.md.

import { Installation, block, openEditor } from "../tests/harness.js";

const ROUNDS = 41;
const MOVES = 120;
const range = (length) => Array.from({ length }, (_, index) => index);
const quantile = (samples, share) => samples.toSorted((a, b) => a - b)[Math.floor(samples.length * share)];
const manifest = (name, rest) => ({ apiVersion: "sitewright/v1", kind: "Site", name, ...rest });
const nodes = Object.fromEntries(range(10).map((n) => [`n${n}`, { platform: "linux" }]));

async function timed(work) {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

async function measureFleet(site, page) {
  const tenants = { small: 10, large: 1000 };
  for (const [name, sites] of Object.entries(tenants)) {
    await site.api("POST", "/api/v1/tenants", { name, quotas: { requests_per_second: 100_000 } });
    for (const n of range(sites))
      await site.api("PUT", `/api/v1/tenants/${name}/sites/s${n}`, manifest(`s${n}`, { nodes }));
  }
  const headers = { Cookie: `sitewright_session=${site.token}` };
  const ways = {
    "from the server": async (path) => (await fetch(site.url + path, { headers })).text(),
    "loaded in Chromium": (path) => page.goto(path),
  };
  for (const [way, load] of Object.entries(ways)) {
    const samples = { small: [], large: [] };
    for (const name of range(ROUNDS).flatMap(() => Object.keys(tenants)))
      samples[name].push(await timed(() => load(`/console/t/${name}`)));
    const [small, large] = Object.values(samples).map((times) => quantile(times, 0.5));
    console.log(
      `fleet page ${way}: ${large.toFixed(2)} ms with 10,000 nodes, ${small.toFixed(2)} ms with 100: ${(large / small).toFixed(2)} times (goal: 2)`,
    );
  }
}

async function measureDrag(site, page, count) {
  const apps = Object.fromEntries(range(count).map((n) => [`a${n}`, { node: `n${Math.floor(n / 30)}`, block: "not" }]));
  const routes = range(count)
    .filter((n) => n % 10)
    .map((n) => ({ from: `a${n - 1}.out`, to: `a${n}.in` }));
  await site.api("PUT", `sites/apps${count}`, manifest(`apps${count}`, { nodes, apps, routes }));
  await openEditor(page, `apps${count}`);
  await block(page, "a5").locator(".title").hover();
  await page.mouse.down();
  const frames = await page.evaluate(async (moves) => {
    const times = [];
    for (let move = 0; move < moves; move++) {
      dispatchEvent(new PointerEvent("pointermove", { clientX: 500 + 3 * move, clientY: 200 + 3 * move }));
      times.push(await new Promise(requestAnimationFrame));
    }
    return times.slice(1).map((time, index) => time - times[index]);
  }, MOVES);
  const drop = await timed(() => page.mouse.up());
  await page.getByText("Draft, not deployed").waitFor();
  console.log(
    `dragging among ${count} apps: a frame takes ${quantile(frames, 0.5).toFixed(1)} ms, ${quantile(frames, 0.95).toFixed(1)} ms at the 95th percentile; the drop ${drop.toFixed(0)} ms`,
  );
}

const site = await Installation.start("demo");
try {
  const page = await site.open();
  await page.goto(site.link);
  await page.waitForURL("**/t/default");
  await measureFleet(site, page);
  for (const count of [10, 300]) await measureDrag(site, page, count);
} finally {
  await site.stop();
}
