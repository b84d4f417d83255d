import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { after, before, test } from "node:test";

import {
  Installation,
  PASSWORD,
  block,
  confirm,
  eventually,
  example,
  inspect,
  openEditor,
  port,
  press,
  setField,
} from "./harness.js";

const PAGES = [
  "",
  "/sites/lighting",
  "/sites/heating/nodes/cellar",
  "/sites/lighting/revisions/1",
  "/sites/flat-1",
  "/sites/weather",
  "/sites/laboratory/charts",
  "/sites/weather/report",
  "/sites/weather/plan",
  "/sites/weather/alerts",
  "/alerts",
  "/rollouts",
  "/git",
  "/boards",
  "/members",
  "/tokens",
  "/webhooks",
  "/quotas",
  "/audit",
];

let site;
before(async () => (site = await Installation.start("demo")));
after(() => site.stop());

async function enter(options) {
  const page = await site.open(options);
  await page.goto(site.link);
  await page.waitForURL("**/t/default");
  return page;
}

for (const [look, options] of Object.entries({
  desktop: { colorScheme: "light" },
  phone: { colorScheme: "dark", viewport: { width: 390, height: 800 } },
})) {
  test(`every page is accessible and fits a ${look}`, async () => {
    const page = await enter(options);
    for (const path of [...PAGES.map((it) => `/t/default${it}`), "/account", "/sign-in", "/join"]) {
      await page.goto(`/console${path}`);
      if (path.endsWith("charts")) await page.locator("canvas").first().waitFor();
      await inspect(page, look + path);
    }
  });
}

test("the editor is accessible, light and dark", async () => {
  for (const colorScheme of ["light", "dark"]) {
    const page = await enter({ colorScheme });
    await openEditor(page, "greenhouse");
    await block(page, "guard").locator(".title").click();
    await page.getByText("Edit the script").waitFor();
    await inspect(page, `${colorScheme}-editor`);
    await openEditor(page, "lighting", "yaml");
    await inspect(page, `${colorScheme}-yaml`);
    await openEditor(page, "heating", "monitor");
    await page.locator('.port.live[data-ref="boiler.output"]').waitFor();
    await inspect(page, `${colorScheme}-monitor`);
  }
});

test("a variable is set, also inside a composite", async () => {
  const page = await enter();
  await page.getByRole("link", { name: "valves", exact: true }).click();
  await setField(page, "bath/setpoint", "24.5");
  await page.getByText("now 24.5 °C").waitFor();
});

test("the fleet is searched, filtered and paged, and follows changes", async () => {
  const page = await enter();
  const listed = (expected) =>
    eventually(async () => assert.deepEqual(await page.locator("#sites a.name").allTextContents(), expected));
  await setField(page, "Search", "SUMP");
  await listed(["pumps"]);
  await page.getByRole("link", { name: "offline" }).click();
  await page.getByText("No site matches.").waitFor();
  const names = Array.from({ length: 26 }, (_, number) => `flat${number + 10}`);
  for (const name of names)
    await site.api("PUT", `sites/${name}`, {
      apiVersion: "sitewright/v1",
      kind: "Site",
      name,
      nodes: { a: { platform: "pi" } },
    });
  await listed(names.slice(0, 25));
  await press(page, "Next page");
  await listed(["flat35"]);
  await site.api("DELETE", "sites/flat35");
  await page.getByRole("link", { name: "offline 25" }).waitFor();
});

test("a waiting board is adopted, and the operator changes a quota", async () => {
  const page = await enter();
  await page.getByRole("link", { name: "Boards" }).click();
  await press(page, "Enrol a board");
  const board = site.run(...(await page.locator("dialog pre").textContent()).split(" "), "--name", "spare");
  await page.goto("/console/t/default/sites/heating/nodes/cellar");
  await press(page, "Adopt spare");
  await confirm(page, "Adopt spare");
  await eventually(() => assert.match(board.output, /boiler: /));

  await page.getByRole("link", { name: "Quotas" }).click();
  await setField(page, "Sites", "77");
  await page.getByText("of 77").waitFor();
  await setField(page, "History, in bytes", "2500000000");
  await page.getByText("of 2.5 GB").waitFor();
});

test("an admin invites someone, changes their role, and is told why a webhook is refused", async () => {
  const page = await enter({ refusals: [422] });
  await page.getByRole("link", { name: "Members" }).click();
  await setField(page, "E-mail address", "bea@example.com");
  const token = new URL(await page.locator("dialog pre").textContent()).hash.slice(1);
  await confirm(page, "Close");
  await site.api("POST", "/api/v1/auth/signup", { token, password: PASSWORD });
  await page.getByLabel("Role of bea@example.com").selectOption("editor");
  await setField(page, "Sites of bea@example.com", "pumps, valves");
  await page.getByText("Save: done.").waitFor();
  const [{ role, sites }] = (await site.api("GET", "members")).items;
  assert.deepEqual([role, sites], ["editor", ["pumps", "valves"]]);
  await inspect(page, "members");

  await page.getByRole("link", { name: "Webhooks" }).click();
  await setField(page, "URL", site.url);
  await page.getByRole("alert").getByText("--allow-private-targets").waitFor();
});

test("an event is injected from the monitor, and a node is restarted", async () => {
  const page = await enter();
  await openEditor(page, "heating", "monitor");
  await port(page, "output", "target.output").getByText("21", { exact: true }).waitFor();
  await port(page, "output", "warmer.pressed").click();
  await confirm(page, "Inject");
  await port(page, "input", "cold1.setpoint").getByText("21.5").waitFor();

  await page.goto("/console/t/default/sites/pumps/nodes/gate");
  await press(page, "Restart");
  await confirm(page, "Restart");
  await page.locator(".tile", { hasText: "Boots" }).getByText("2", { exact: true }).waitFor();
});

test("the drawing is panned, zoomed and tidied", async () => {
  const page = await enter();
  await openEditor(page, "greenhouse");
  const box = () => block(page, "air").boundingBox();
  const first = await box();
  await block(page, "air").hover();
  await page.mouse.wheel(0, 100);
  await eventually(async () => assert.equal(Math.round(first.y - (await box()).y), 100));
  await press(page, "Zoom in");
  assert.equal(((await box()).width / first.width).toFixed(2), "1.20");
  await press(page, "Fit");
  assert.deepEqual(await box(), first);

  await block(page, "air").locator(".title").click();
  await page.keyboard.press("Shift+ArrowRight");
  assert.ok((await box()).x > first.x);
  await press(page, "Tidy");
  assert.deepEqual(await box(), first);
});

test("the operator creates a tenant and switches to it", async () => {
  const page = await enter();
  await page.getByTitle("Switch tenant").click();
  await setField(page, "Name", "acme");
  await page.getByRole("link", { name: "acme" }).click();
  await page.getByText("There are no sites yet").waitFor();
  assert.equal(new URL(page.url()).pathname, "/console/t/acme");
});

test("a rollout is started, paused and aborted, and a template's site is shown but not edited", async () => {
  const page = await enter();
  await site.api("PUT", "library/flat@2", (await example("flats/flat")).replace("version: 1", "version: 2"));
  await page.getByRole("link", { name: "Rollouts" }).click();
  await setField(page, "Only these labels", "building=street");
  await confirm(page, "Start rollout");
  await page.getByText("1 of 2 sites").waitFor();
  await inspect(page, "rollouts");
  await page.getByRole("link", { name: "flat@2" }).click();
  await press(page, "Pause");
  await page.getByRole("button", { name: "Resume" }).waitFor();
  await inspect(page, "rollout");
  await press(page, "Abort");
  await confirm(page, "Abort");
  await page.getByText("rolled back · wave 1").waitFor();

  await openEditor(page, "flat-1");
  await block(page, "valve").waitFor();
  await page.getByText("Read-only: it is made of the template flat@1").waitFor();
  await inspect(page, "template-editor");
  await page.goto("/console/t/default/sites/flat-1");
  await press(page, "Get a bridge");
  await confirm(page, "Get a bridge");
  await page.getByText("remote_username default.flat-1._ha").waitFor();
});

test("a repository is connected, and a refused commit shows its file and line", async () => {
  const own = await Installation.start("serve", "--allow-private-targets");
  try {
    const commit = async (text) => {
      await writeFile(join(own.folder, "heating.yaml"), text);
      const identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
      for (const line of ["init -q -b main", "add heating.yaml", "commit -q -m Heat"])
        execFileSync("git", [...identity, ...line.split(" ")], { cwd: own.folder, stdio: "pipe" });
    };
    await commit(await example("heating"));
    const page = await own.member("admin");
    await page.getByRole("link", { name: "Git" }).click();
    await page.getByLabel("Name").fill("sites");
    await setField(page, "URL", own.folder);
    await confirm(page, "Close");
    await page.getByText("synced").waitFor();
    await commit((await example("heating")).replace("block: or", "block: ro"));
    await press(page, "Sync now");
    await page.getByText("heating.yaml:17").waitFor();
    await inspect(page, "git");
    await page.goto("/console/t/default/sites/heating");
    await page.getByText("heating is kept in git").waitFor();
    assert.equal(await page.getByRole("button", { name: "Delete site" }).count(), 0);
  } finally {
    await own.stop();
  }
});
