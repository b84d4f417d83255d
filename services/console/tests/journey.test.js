import assert from "node:assert/strict";
import { test } from "node:test";

import {
  Installation,
  PASSWORD,
  block,
  confirm,
  deploy,
  eventually,
  openEditor,
  port,
  press,
  setField,
} from "./harness.js";

test("a newcomer sets up, draws a site on two nodes, watches it run and rolls back", async (t) => {
  const site = await Installation.start();
  t.after(() => site.stop());
  const page = await site.open({ refusals: [401] });

  await page.goto("/");
  await page.getByLabel("Operator token").fill(site.token);
  await page.getByLabel("E-mail address").fill("ann@example.com");
  await page.getByLabel("Password").fill(PASSWORD);
  await press(page, "Create account");
  await page.getByText("There are no sites yet").waitFor();
  await press(page, "Sign out");
  await page.getByRole("heading", { name: "Sign in" }).waitFor();
  await page.getByLabel("E-mail address").fill("ann@example.com");
  await setField(page, "Password", "not the password");
  await page.getByRole("alert").waitFor();
  await setField(page, "Password", PASSWORD);

  await setField(page, "Name of a new site", "porch");
  await press(page, "Add node");
  for (const [name, node, x, pin] of [
    ["digital_in", "node1", 200, "4"],
    ["relay", "node2", 600, "17"],
  ]) {
    await page.getByLabel("Search blocks").fill(name);
    const lane = page.locator(`[data-id="lane:${node}"]`);
    await page.getByRole("button", { name, exact: true }).dragTo(lane, { targetPosition: { x, y: 70 } });
    await page.locator(`[data-id="apps:${name}1"].at-fault`).waitFor();
    await setField(page, "pin (required)", pin);
    await page.locator(".at-fault").waitFor({ state: "detached" });
  }
  await port(page, "output", "digital_in1.out").dragTo(port(page, "input", "relay1.state"));
  await press(page, "Deploy…");
  await page.getByText("+ wire digital_in1.out@node1 → relay1.state").waitFor();
  await confirm(page, "Deploy");
  await page.getByText("As deployed").waitFor();

  const boards = [];
  for (const node of ["node1", "node2"]) {
    await page.goto(`/console/t/default/sites/porch/nodes/${node}`);
    await press(page, "Enrol a board");
    boards.push(
      site.run(...(await page.locator("dialog pre").textContent()).replace("sitewright-state", node).split(" ")),
    );
    await confirm(page, "Close");
    await page.locator("h1 .healthy").waitFor();
  }
  const relayIs = (level) =>
    eventually(() => assert.ok(boards[1].output.endsWith(`relay1: ${level}\n`), boards[1].output));

  await openEditor(page, "porch", "monitor");
  boards[0].stdin.write("digital_in1.out true\n");
  await port(page, "output", "relay1.output").getByText("true").waitFor();
  await relayIs(true);
  await port(page, "input", "relay1.state").click();
  await confirm(page, "Force");
  await relayIs(false);
  await page.locator(".port.forced").click();
  await confirm(page, "Release");
  await relayIs(true);

  await press(page, "Draw");
  await page.locator("main[data-mode=draw]").waitFor();
  await block(page, "relay1").locator(".title").click();
  await page.keyboard.press("Delete");
  assert.equal(await page.locator("g.wire").count(), 0);
  await page.keyboard.press("Control+z");
  assert.equal(await page.locator("g.wire").count(), 1);
  await page.keyboard.press("Control+Shift+z");
  await deploy(page);
  await relayIs("released");

  await page.goto("/console/t/default/sites/porch");
  await page.getByRole("link", { name: "Revision 1" }).click();
  await press(page, "Roll back to this");
  await confirm(page, "Roll back to this");
  await page.getByText("rollback to 1 by ann@example.com").waitFor();
  await relayIs(true);
});
