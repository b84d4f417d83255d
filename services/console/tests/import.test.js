import assert from "node:assert/strict";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";

import { Installation, block, inspect, openEditor, press } from "./harness.js";

let site;
before(async () => (site = await Installation.start()));
after(() => site.stop());

const sample = (name) => fileURLToPath(new URL(`../../../examples/imports/${name}`, import.meta.url));

async function convert(source, name, files) {
  const page = await site.member("admin", { refusals: [422] });
  await page.getByRole("link", { name: "Import…" }).click();
  await page.getByLabel("From").selectOption(source);
  await page.getByLabel("Files", { exact: true }).setInputFiles(files);
  await page.getByLabel("Name of the site").fill(name);
  await press(page, "Convert");
  return page;
}

test("an MPOS folder becomes a site, whose bridge is a click away", async () => {
  const page = await convert("mpos", "house", sample("mpos"));
  await page.getByText("has no app btn1").waitFor();
  await inspect(page, "import-mpos");
  await press(page, "Create site");
  await page.getByRole("button", { name: "Get a bridge for the boards" }).waitFor();
  await inspect(page, "mpos-site");
  await page.getByRole("link", { name: "ESP_TEMP" }).click();
  await page.getByText("It is an MPOS board").waitFor();
  await inspect(page, "mpos-node");
  await openEditor(page, "house");
  await block(page, "temp1").click();
  assert.match(await page.getByLabel("args").inputValue(), /100, ?DS18B20, ?5/);
  assert.equal(await page.getByText("Open the composite").count(), 0);
  await inspect(page, "mpos-editor");
});

test("a program lists what is still to fill in, and is no site until it is", async () => {
  const page = await convert("st", "lighting", sample("lighting.st"));
  await page.getByText("give Lamp.pin=").waitFor();
  await press(page, "Create site");
  await page.getByRole("alert").getByText("needs the parameter").waitFor();
  await inspect(page, "import-st");
  await page
    .getByLabel("Pins and parameters")
    .fill("Daylight.sda=2 Daylight.scl=3 Presence.Motion_pin=4 WallSwitch.pin=5 Lamp.pin=6");
  await press(page, "Convert");
  await page.getByText("Still to fill in").waitFor({ state: "detached" });
  await press(page, "Create site");
  await page.waitForURL("**/sites/lighting");
});

test("a logger's settings and its old readings are uploaded", async () => {
  const page = await convert("sensors", "lab", ["sensorconf.json", "graphconf.json"].map(sample));
  await press(page, "Create site");
  await page.waitForURL("**/sites/lab");
  const month = join(site.folder, "results/250/2016/11");
  await mkdir(month, { recursive: true });
  await writeFile(join(month, "3.csv"), "2016-11-03 14:05:10,21.53,1002.10,34.20,21.61\n");
  await writeFile(join(month, "4.csv"), "2016-11-04 14:05:10,21.53\n");
  await page.goto("/console/t/default/import");
  await page.getByLabel("Into the site").fill("lab");
  await page.getByLabel("Folder", { exact: true }).setInputFiles(join(site.folder, "results"));
  await press(page, "Load");
  await page.getByText("4 readings, 4 of them new.").waitFor();
  await page.getByText("Line 1: expected a time and 4 values").waitFor();
  await page.setViewportSize({ width: 375, height: 700 });
  await inspect(page, "import-readings");
});
