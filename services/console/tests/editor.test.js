import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, before, test } from "node:test";

import {
  Installation,
  block,
  confirm,
  deploy,
  eventually,
  example,
  openEditor,
  port,
  press,
  setField,
} from "./harness.js";

const ODD = `apiVersion: sitewright/v1
kind: Site
name: odd
labels: {floor: "007"}
nodes: {on: {platform: pi}}
variables: {limit: {default: 20.0}, text: {default: '{"$number":"1"} 2.50'}}
apps:
  constructor: {node: on, block: constant, with: {value: .nan}}
  007: {node: on, block: add, enabled: false}
routes: [{from: constructor.out, to: [007.a, 007.b]}]
points: {sum: {port: 007.out, group: g}}
layout: {theirs: {big: 9007199254740993}}
`;

let site;
before(async () => (site = await Installation.start()));
after(() => site.stop());

async function declare(name, as = name) {
  await site.api("PUT", `sites/${as}`, (await example(name)).replace(`name: ${name}`, `name: ${as}`));
}

const select = (page, name, options) => block(page, name).locator(".title").click(options);

test("saving an unchanged site makes no revision, and an edit drops no key", async () => {
  const page = await site.member("editor");
  await site.api("PUT", "sites/odd", ODD);
  await declare("greenhouse");
  for (const name of ["greenhouse", "odd"]) {
    await openEditor(page, name);
    await press(page, "Deploy…");
    await page.getByText("There is nothing to deploy: this is revision 1.").waitFor();
  }

  const stored = async () => (await page.request.get("/api/v1/tenants/default/sites/odd")).text();
  const earlier = await stored();
  await select(page, "constructor");
  await page.keyboard.press("ArrowRight");
  await press(page, "Deploy…");
  await page.getByText("No node is affected.").waitFor();
  await confirm(page, "Deploy");
  await page.getByText("As deployed").waitFor();
  const spelled = (text) => JSON.parse(text.replace(/":([\d.]+)/g, '":"number $1"'));
  const [was, is] = [earlier, await stored()].map(spelled);
  delete is.layout.editor;
  assert.deepEqual(is, was);
  assert.equal(is.variables.limit.default, "number 20.0");
});

test("two editors collide, and neither loses work", async () => {
  await declare("heating", "shared");
  const [ann, bob] = [await site.member("editor"), await site.member("editor", { refusals: [412] })];
  for (const [page, app, hysteresis] of [
    [ann, "cold1", "0.6"],
    [bob, "cold2", "0.8"],
  ]) {
    await openEditor(page, "shared");
    await select(page, app);
    await setField(page, "hysteresis", hysteresis);
  }
  await select(ann, "cooler");
  await ann.keyboard.press("Delete");
  await port(bob, "output", "demand.out").dragTo(port(bob, "input", "panel.line4"));
  await deploy(ann);

  // Leaving the page keeps the draft, with the revision that it began from.
  await bob.reload();
  await bob.getByText("Draft, not deployed").waitFor();
  await bob.locator("main[data-mode=draw]").waitFor();
  await press(bob, "Deploy…");
  await bob.getByText("+ apps.cold1.with.hysteresis: 0.6").waitFor();
  await confirm(bob, "Merge into my draft");
  await block(bob, "cooler").waitFor({ state: "detached" });
  await deploy(bob);

  const { apps, routes } = await site.api("GET", "sites/shared");
  assert.deepEqual([apps.cold1.with.hysteresis, apps.cold2.with.hysteresis, apps.cooler], [0.6, 0.8, undefined]);
  assert.deepEqual(
    routes.filter(({ to }) => ["panel.line4", "target.minus"].includes(to)),
    [{ from: "demand.out", to: "panel.line4" }],
  );
});

test("blocks are moved between nodes, boxed, copied, renamed and wired by keyboard", async () => {
  await declare("heating");
  const page = await site.member("editor");
  await openEditor(page, "heating");
  await block(page, "demand")
    .locator(".title")
    .dragTo(page.locator('[data-id="lane:cellar"]'), { targetPosition: { x: 200, y: 40 } });
  await setField(page, "Name", "either");

  const [first, last] = [await block(page, "temp1").boundingBox(), await block(page, "temp2").boundingBox()];
  await page.mouse.move(first.x - 10, first.y + 5);
  await page.mouse.down();
  await page.mouse.move(last.x + 20, last.y + 20, { steps: 2 });
  await page.mouse.up();
  await page.getByText("2 selected").waitFor();
  await select(page, "cold1");
  await select(page, "cold2", { modifiers: ["Shift"] });
  await select(page, "either", { modifiers: ["Shift"] });
  for (const key of ["Control+c", "Control+v"]) await page.keyboard.press(key);
  for (const end of [port(page, "output", "either1.out"), port(page, "input", "panel.line4")]) await end.press("Enter");
  await page.locator('[data-id="wire:either1.out panel.line4"] .reach').dispatchEvent("pointerdown", { button: 0 });
  await page.getByLabel("Colour").selectOption("violet");
  await press(page, "comment");
  await deploy(page);

  const { apps, routes, layout } = await site.api("GET", "sites/heating");
  assert.deepEqual([apps.demand, apps.either.node, apps.cold4], [undefined, "cellar", apps.cold2]);
  assert.deepEqual(
    routes.slice(-4).map(({ from, to }) => `${from} ${to}`),
    ["either.out boiler.state", "cold3.output either1.in1", "cold4.output either1.in2", "either1.out panel.line4"],
  );
  assert.deepEqual(
    [layout.editor.site.colours, Object.keys(layout.editor.site.comments)],
    [{ "wire:either1.out panel.line4": "violet" }, ["comment1"]],
  );
});

test("the YAML, files, scripts and composites are views of one draft", async () => {
  await declare("greenhouse", "glass");
  const page = await site.member("editor");
  await openEditor(page, "glass", "yaml");
  const yaml = page.getByLabel("Manifest");
  const text = await yaml.inputValue();
  await yaml.fill(text.replace("block: relay, with: {pin: 17}", "block: rellay"));
  await page.getByText("did you mean relay?").waitFor();
  await yaml.fill(text.replace("  fan:", "  spare: {node: house, block: not} # Mine.\n  fan:"));
  await press(page, "Draw");
  await block(page, "spare").waitFor();
  const [download] = await Promise.all([page.waitForEvent("download"), press(page, "Save file")]);
  assert.match(await readFile(await download.path(), "utf8"), /# Mine\./);

  await select(page, "guard");
  await press(page, "Edit the script");
  await page.getByRole("textbox", { name: "Script" }).fill("fn init() { let = }");
  await confirm(page, "Close");
  await page.locator('[data-id="apps:guard"].at-fault').waitFor();
  await press(page, "Undo");
  await block(page, "tomatoes").locator(".title").dblclick();
  await select(page, "valve");
  await page.getByLabel("inverted").selectOption("true");
  await deploy(page);
  const { apps, blocks } = await site.api("GET", "sites/glass");
  assert.deepEqual([apps.spare.block, blocks.bed.apps.valve.with], ["not", { pin: "$valve", inverted: true }]);

  await page
    .locator("#file")
    .setInputFiles({ name: "site.yaml", mimeType: "text/plain", buffer: Buffer.from(`\ufeff${text}`, "utf16le") });
  await eventually(async () => assert.equal(await page.locator("#state").textContent(), "Draft, not deployed"));
});

test("a faulty wire is marked, and one that has lost its port can be removed", async () => {
  await declare("valves");
  const page = await site.member("editor");
  await openEditor(page, "valves");
  await select(page, "demand");
  await setField(page, "inputs", "2");
  await press(page, "Remove the wires that lead nowhere");
  await page.getByText("To fix").waitFor({ state: "detached" });

  await press(page, "variable");
  await setField(page, "default", "some words");
  await port(page, "output", "variable1").dragTo(port(page, "input", "boiler.state"));
  await page.locator('.at-fault[data-id="wire:variable1 boiler.state"]').waitFor({ state: "attached" });
  await press(page, "Undo");

  await press(page, "schedule");
  await press(page, "Add row");
  await setField(page, "from 1", "06:00");
  await setField(page, "to 1", "08:30");
  await deploy(page);
  const { apps, routes } = await site.api("GET", "sites/valves");
  assert.deepEqual([apps.schedule1.with, routes.length], [{ table: [{ from: "06:00", to: "08:30" }] }, 3]);
});
