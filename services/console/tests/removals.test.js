import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { Installation, block, confirm, inspect, openEditor, press, setField } from "./harness.js";

const house = (nodes, rest = "") => `{apiVersion: sitewright/v1, kind: Site, name: house, nodes: {${nodes}}, ${rest}}`;
const BOTH = "hall: {platform: linux}, cellar: {platform: linux}";
const SIZES = { desktop: { width: 1440, height: 900 }, phone: { width: 390, height: 844 } };

let site;
before(async () => (site = await Installation.start()));
after(() => site.stop());

test("a removed node is shown until an admin gives up on it", async () => {
  await site.api("PUT", "sites/house", house(BOTH));
  await site.api("POST", "sites/house/nodes/cellar/credentials");
  await site.api("PUT", "sites/house", house("hall: {platform: linux}"));
  const page = await site.member("admin");
  for (const [size, viewport] of Object.entries(SIZES)) {
    await page.setViewportSize(viewport);
    await page.goto("/console/t/default/sites/house");
    await page.getByText("may still be running its apps").waitFor();
    await inspect(page, `removed-site-${size}`);
    await page.goto("/console/t/default");
    await page.getByRole("heading", { name: "Removed, and not stopped yet" }).waitFor();
    await inspect(page, `removed-fleet-${size}`);
  }

  await press(page, "Give up on cellar of house");
  await confirm(page, "Give up");
  await page.locator("#removed").waitFor({ state: "hidden" });
  assert.deepEqual((await site.api("GET", "removed-nodes")).items, []);
});

test("the editor warns of an output with no fail-safe before it deploys", async () => {
  const apps =
    "door: {node: hall, block: digital_in, with: {pin: 1}}, boiler: {node: cellar, block: relay, with: {pin: 4}}";
  await site.api("PUT", "sites/house", house(BOTH, `apps: {${apps}}, routes: [{from: door.out, to: boiler.state}]`));
  const page = await site.member("editor");
  await openEditor(page, "house");
  await block(page, "boiler").locator(".title").click();
  await setField(page, "pin (required)", "5");
  await press(page, "Deploy…");
  assert.match(await page.getByRole("dialog").innerText(), /Warning: boiler.*failsafe_after/s);
  for (const [size, viewport] of Object.entries(SIZES)) {
    await page.setViewportSize(viewport);
    await inspect(page, `warning-${size}`);
  }
});
