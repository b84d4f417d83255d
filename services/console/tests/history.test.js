import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, before, test } from "node:test";

import { Installation, confirm, eventually, example, inspect, press } from "./harness.js";

let site;
before(async () => (site = await Installation.start("demo")));
after(() => site.stop());

async function visit(path, options) {
  const page = await site.open(options);
  await page.goto(site.link);
  await page.waitForURL("**/t/default");
  if (path) await page.goto(`/console/t/default/${path}`);
  return page;
}

/** The widths, in pixels, of the stretches in which the first chart has no line between two that have. */
const gaps = (page) =>
  page
    .locator("canvas")
    .first()
    .evaluate((canvas) => {
      const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
      const isBlue = (at) => data[at + 3] > 100 && data[at + 2] - data[at] > 100;
      const hasLine = (x) => Array.from({ length: height }, (_, y) => isBlue(4 * (y * width + x))).includes(true);
      const columns = Array.from({ length: width }, (_, x) => (hasLine(x) ? "#" : " ")).join("");
      return columns.includes("#") ? (columns.trim().match(/ +/g) ?? []).map((gap) => gap.length) : null;
    });

test("charts are grouped, live, zoomed by dragging, and draw a gap as a gap", async () => {
  const page = await visit("sites/laboratory/charts");
  await page.getByText("These readings are simulated.").waitFor();
  assert.deepEqual(await page.locator("#charts h2").allTextContents(), [
    "Air pressure hPa",
    "Air temperature °C",
    "Humidity %",
    "Probe temperature °C",
  ]);
  assert.deepEqual(await gaps(page), []);
  await page.waitForRequest(/report\?/);

  await press(page, "Week");
  // Two hours of a week, on about a thousand pixels.
  await eventually(async () => assert.ok((await gaps(page)).some((width) => width > 8 && width < 18)));
  const { x, y, width } = await page.locator(".u-over").first().boundingBox();
  await page.mouse.move(x + width * 0.75, y + 50);
  await page.mouse.down();
  await page.mouse.move(x + width * 0.875, y + 50, { steps: 4 });
  await page.mouse.up();
  await eventually(async () => assert.ok((await gaps(page)).some((width) => width > 85 && width < 115)));
  assert.doesNotMatch(await page.locator("#span").textContent(), /live/);
  await page.mouse.move(x + width * 0.2, y + 50);
  await page
    .locator(".u-value")
    .getByText(/^101\d/)
    .first()
    .waitFor();
  await inspect(page, "zoomed");

  await page.getByRole("link", { name: "Humidity" }).click();
  await eventually(async () => assert.deepEqual(await page.locator("#charts h2").allTextContents(), ["Humidity %"]));
});

test("a report is narrowed, has the figures of the API, and downloads as PDF and CSV", async () => {
  const page = await visit("sites/laboratory/report");
  const day = new Date(Date.now() - 2 * 86_400_000).toISOString().slice(0, 10);
  for (const label of ["First day", "Last day"]) await page.getByLabel(label).fill(day);
  await page.getByLabel("Unit").selectOption("°C");
  await page.getByLabel("App").selectOption("cold");
  await press(page, "Show");
  await page.waitForURL(/app=cold/);
  const { charts } = await site.api("GET", `sites/laboratory/report?from=${day}&to=${day}&point=cold_t0`);
  const { min, mean, max } = charts[0].lines[0];
  const cells = await page.locator(".figures td").allTextContents();
  assert.deepEqual(
    [cells.length, ...cells.slice(0, 4)],
    [14, "Cold store", ...[min, mean, max].map((it) => it.toFixed(2))],
  );
  await eventually(async () => assert.ok(await gaps(page)));

  for (const [name, start] of [
    ["PDF", /^%PDF/],
    ["CSV", /^\ufefftime,zone,point,title,value,unit,origin\r\n.*,cold_t0,Cold store,[\d.]+,°C,simulated\r\n/],
  ]) {
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      page.getByRole("link", { name, exact: true }).click(),
    ]);
    assert.match(await readFile(await download.path(), "utf8"), start);
  }
  await page.getByLabel("First day").fill("2099-01-01");
  await press(page, "Show");
  await page.getByRole("alert").getByText("must lie before").waitFor();
});

test("a floor plan is uploaded, and a live value is placed, dragged and moved with keys", async () => {
  const page = await visit("sites/weather/plan", { refusals: [422] });
  const upload = (buffer) =>
    page.getByLabel("Upload a plan").setInputFiles({ name: "plan.png", mimeType: "image/png", buffer });
  await upload(Buffer.from("<svg><script>alert(1)</script></svg>"));
  await page.getByText("A floor plan is a PNG, JPEG or WebP image.").waitFor();
  const sketch = await site.browser.newPage({ viewport: { width: 800, height: 400 } });
  await sketch.setContent(
    '<table border="4" cellspacing="0" width="100%" height="380"><tr><td rowspan="2"><td><td><tr><td colspan="2"></table>',
  );
  await upload(await sketch.screenshot());
  await press(page, "Place room");

  const [mark, placed] = [
    page.locator(".mark"),
    async () => (await site.api("GET", "sites/weather/floor-plan")).marks.room,
  ];
  await mark.filter({ hasText: /\d °C/ }).waitFor();
  const floor = await page.locator("#floor").boundingBox();
  await mark.hover();
  await page.mouse.down();
  await page.mouse.move(floor.x + floor.width * 0.2, floor.y + floor.height * 0.3);
  await page.mouse.up();
  await eventually(async () => assert.equal((await placed()).x.toFixed(2), "0.20"));
  await mark.press("ArrowDown");
  await eventually(async () => assert.equal((await placed()).y.toFixed(2), "0.32"));
  await page.reload();
  await eventually(async () => {
    const { x, width } = await mark.boundingBox();
    assert.equal(((x + width / 2 - floor.x) / floor.width).toFixed(2), "0.20");
  });
  await inspect(page, "plan");
  await press(page, "Delete plan");
  await confirm(page, "Delete plan");
  await page.getByText("There is no floor plan yet.").waitFor();
});

test("an alert shows on the fleet, and is acknowledged and silenced", async () => {
  const page = await visit();
  await site.api(
    "PUT",
    "sites/heating",
    `${await example("heating")}alerts: {warm: {point: bedroom, above: 0, title: <b>Warm</b>, email: a@example.com}}`,
  );
  await page.getByRole("link", { name: "<b>Warm</b>" }).waitFor();
  await inspect(page, "alert-on-fleet");
  await page.getByRole("link", { name: "<b>Warm</b>" }).click();
  await press(page, "Acknowledge");
  await page.getByText("acknowledged by operator").waitFor();
  await press(page, "Silence");
  await page.getByText("Silenced by operator").waitFor();
  await page.getByText("No mail is sent").waitFor();
  await inspect(page, "alerts");
});
