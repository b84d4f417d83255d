import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { after, before, test } from "node:test";

import { Installation, block, confirm, example, openEditor, press } from "./harness.js";

const MARKUP = "<img src=x onerror=alert(1)>";
const API = "/api/v1/tenants/default";

let site;
before(async () => {
  site = await Installation.start();
  await site.api("PUT", "sites/lighting", await example("lighting"));
});
after(() => site.stop());

const csrfOf = (page) => page.locator("meta[name=csrf-token]").getAttribute("content");

test("a viewer can change nothing", async () => {
  const page = await site.member("viewer", { refusals: [403] });
  const audit = await site.api("GET", "audit");
  for (const path of ["", "/sites/lighting", "/sites/lighting/nodes/hall", "/sites/lighting/revisions/1"]) {
    await page.goto(`/console/t/default${path}`);
    assert.equal(await page.locator("main form[data-call], main form[data-go]").count(), 0, path);
  }
  for (const path of ["members", "tokens", "webhooks", "audit", "boards"]) {
    assert.equal((await page.goto(`/console/t/default/${path}`)).status(), 403, path);
  }

  await openEditor(page, "lighting");
  await block(page, "lamp").locator(".title").click();
  await page.keyboard.press("Delete");
  assert.ok(await page.getByLabel("pin (required)").isDisabled());
  assert.deepEqual([await block(page, "lamp").count(), await page.locator("#deploy").count()], [1, 0]);
  const headers = { "X-CSRF-Token": await csrfOf(page) };
  assert.equal((await page.request.delete(`${API}/sites/lighting`, { headers })).status(), 403);
  assert.deepEqual(await site.api("GET", "audit"), audit);
});

test("a cookie is out of scripts' reach, does nothing without the page's token, and ends at sign-out", async () => {
  const page = await site.member("admin");
  const cookies = await page.context().cookies();
  assert.deepEqual(
    cookies.map(({ httpOnly, sameSite }) => [httpOnly, sameSite]),
    [
      [true, "Lax"],
      [true, "Lax"],
    ],
  );
  const policy = (await page.reload()).headers()["content-security-policy"];
  assert.ok(policy.includes("script-src 'self';") && !policy.includes("unsafe"), policy);

  const set = (headers) =>
    page.request.put(`${API}/sites/lighting/variables/dark_below`, { headers, data: { value: 5 } });
  for (const headers of [{}, { "X-CSRF-Token": "" }, { "X-CSRF-Token": "guess" }])
    assert.equal((await set(headers)).status(), 403);
  assert.equal((await set({ "X-CSRF-Token": await csrfOf(page) })).status(), 200);
  const signIn = await fetch(`${site.url}/console/session/token`, {
    method: "POST",
    body: JSON.stringify({ token: site.token }),
  });
  assert.equal(signIn.status, 403);

  await press(page, "Sign out");
  await page.waitForURL(/sign-in/);
  await page.context().addCookies(cookies);
  assert.equal((await page.request.get(`${API}/sites`)).status(), 401);
});

test("another tenant's pages do not exist", async () => {
  await site.api("POST", "/api/v1/tenants", { name: "other" });
  await site.api("PUT", "/api/v1/tenants/other/sites/lighting", await example("lighting"));
  const page = await site.member("admin");
  for (const path of [
    "",
    "/members",
    "/quotas",
    "/sites/lighting",
    "/sites/lighting/editor",
    "/sites/lighting/nodes/hall",
  ]) {
    assert.equal((await page.request.get(`/console/t/other${path}`)).status(), 404, path);
  }
});

test("markup shows as text", async () => {
  await site.api("PUT", "sites/markup", {
    apiVersion: "sitewright/v1",
    kind: "Site",
    name: "markup",
    labels: { note: MARKUP },
    nodes: { a: { platform: "linux" } },
    variables: { words: { default: MARKUP } },
    apps: { say: { node: "a", block: "constant", with: { value: MARKUP } } },
    points: { said: { port: "say.out", title: MARKUP, unit: MARKUP } },
    layout: { editor: { site: { comments: { c: { text: MARKUP } } } } },
  });
  const { client_id: id, password, broker } = await site.api("POST", "sites/markup/nodes/a/credentials");
  const log = ["-t", "sw/default/markup/a/evt", "-m", JSON.stringify({ v: 1, type: "log", message: MARKUP })];
  execFileSync("mosquitto_pub", [
    "-h",
    "127.0.0.1",
    "-p",
    new URL(broker).port,
    "-q",
    "1",
    "-i",
    id,
    "-u",
    id,
    "-P",
    password,
    ...log,
  ]);
  const { token } = await site.api("POST", "enrolments", { site: "markup", node: "a" });
  site.run("sitewright-node", "--url", site.url, "--enrol-token", token, "--state-dir", "a");
  const page = await site.member("admin");
  const shows = async (selector) => {
    await page.locator(selector).getByText(MARKUP).first().waitFor();
    assert.equal(await page.locator("img[src=x]").count(), 0);
  };
  await shows("#sites");
  for (const [path, selector] of [
    ["", "#values strong"],
    ["/nodes/a", "#configuration"],
    ["/nodes/a", "#log"],
    ["/revisions/1", ".diff"],
  ]) {
    await page.goto(`/console/t/default/sites/markup${path}`);
    await shows(selector);
  }
  await openEditor(page, "markup", "monitor");
  await shows(".comment");
  await shows(".port");

  await page.goto("/console/t/default/tokens");
  await page.getByLabel("Name").fill(MARKUP);
  await press(page, "Create token");
  await confirm(page, "Close");
  await press(page, "Revoke");
  await shows("dialog");
  await confirm(page, "Revoke");
  await page.getByText("There are none.").waitFor();
});
