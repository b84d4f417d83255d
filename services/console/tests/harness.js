// A real server and a real Chromium. SITEWRIGHT_BIN names the folder with the built programs.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import axe from "axe-core";
import { chromium } from "playwright-core";

export const PASSWORD = "correct horse battery";
export const example = (name) => readFile(new URL(`../../../examples/${name}.yaml`, import.meta.url), "utf8");

/** The deadline only keeps a failure from hanging. */
export async function eventually(check) {
  for (const deadline = Date.now() + 30_000; ; await sleep(50)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

export class Installation {
  processes = [];
  complaints = [];

  static async start(command = "serve", ...flags) {
    const it = new Installation();
    it.folder = await mkdtemp(join(tmpdir(), "sitewright-"));
    it.server = it.run(
      "sitewright",
      command,
      "--data-dir",
      "data",
      "--http",
      "127.0.0.1:0",
      "--mqtt",
      "127.0.0.1:0",
      ...flags,
    );
    it.link = await eventually(() => it.server.output.match(/Console (\S+)\n/)[1]);
    it.url = new URL(it.link).origin;
    it.token = (await readFile(join(it.folder, "data/admin-token"), "utf8")).trim();
    it.browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium" });
    return it;
  }

  run(program, ...args) {
    assert.ok(process.env.SITEWRIGHT_BIN, "set SITEWRIGHT_BIN to the folder with sitewright and sitewright-node");
    const child = spawn(join(process.env.SITEWRIGHT_BIN, program), args, {
      cwd: this.folder,
      env: {},
      stdio: ["pipe", "pipe", "ignore"],
    });
    child.output = "";
    child.stdout.on("data", (chunk) => (child.output += chunk));
    this.processes.push({ child, ended: once(child, "close") });
    return child;
  }

  async stop() {
    await this.browser.close();
    for (const { child } of this.processes) child.kill("SIGKILL");
    await Promise.all(this.processes.map(({ ended }) => ended));
    await rm(this.folder, { recursive: true });
    assert.deepEqual(this.complaints, []);
  }

  /** As the operator. A path with no leading slash starts below the default tenant. */
  async api(method, path, body) {
    const response = await fetch(new URL(path, `${this.url}/api/v1/tenants/default/`), {
      method,
      headers: { Authorization: `Bearer ${this.token}` },
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
    const text = await response.text();
    assert.ok(response.ok, text);
    return text && JSON.parse(text);
  }

  /** A page in a browser profile of its own. `refusals` are the statuses that the test means to provoke. */
  async open({ refusals = [], ...options } = {}) {
    const context = await this.browser.newContext({
      baseURL: this.url,
      viewport: { width: 1440, height: 900 },
      ...options,
    });
    const page = await context.newPage();
    const isExpected = (text) => refusals.some((status) => text.includes(`status of ${status}`));
    page.on("console", (it) => it.type() === "error" && !isExpected(it.text()) && this.complaints.push(it.text()));
    page.on("pageerror", (error) => this.complaints.push(error.stack));
    page.on("request", (it) => new URL(it.url()).origin !== this.url && this.complaints.push(it.url()));
    return page;
  }

  /** A new member, who has come in by their invitation's link. */
  async member(role, options) {
    const email = `${role}${(this.members = (this.members ?? 0) + 1)}@example.com`;
    const { token } = await this.api("POST", "invitations", { email, role });
    const page = await this.open(options);
    await page.goto(`/console/join#${token}`);
    await page.getByLabel("Choose a password").fill(PASSWORD);
    await press(page, "Create account");
    await page.waitForURL("**/t/default");
    return page;
  }
}

export const press = (within, name) => within.getByRole("button", { name, exact: true }).click();
export const confirm = (page, name) => press(page.getByRole("dialog"), name);
export const block = (page, name) => page.locator(`[data-id="apps:${name}"]`);
export const port = (page, side, ref) => page.locator(`.port.${side}[data-ref="${ref}"]`);

export async function openEditor(page, site, mode = "draw") {
  await page.goto(`/console/t/default/sites/${site}/editor#${mode}`);
  await page.locator(`main[data-mode=${mode}]`).waitFor();
}

export async function setField(page, label, value) {
  await page.getByLabel(label, { exact: true }).fill(value);
  await page.keyboard.press("Enter");
}

export async function deploy(page) {
  await press(page, "Deploy…");
  await confirm(page, "Deploy");
  await page.getByText("As deployed").waitFor();
}

export async function assertAccessible(page) {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => window.axe.run());
  const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
  assert.deepEqual(
    serious.map(({ id, nodes }) => `${page.url()}: ${id}: ${nodes[0].html} ${nodes[0].failureSummary}`),
    [],
  );
}

/** With SITEWRIGHT_SCREENSHOTS set to a folder, each page is also saved there. */
export async function inspect(page, name) {
  const folder = process.env.SITEWRIGHT_SCREENSHOTS;
  if (folder) await page.screenshot({ path: `${folder}/${name.replaceAll("/", "_")}.png`, fullPage: true });
  await assertAccessible(page);
  assert.equal(
    await page.evaluate(() => document.documentElement.scrollWidth - innerWidth),
    0,
    `${name} scrolls sideways`,
  );
}
