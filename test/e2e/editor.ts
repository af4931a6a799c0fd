/** Drives the real workbench in Chromium, as a user would. */
import { execFile } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { decode } from "fast-png";
import { chromium } from "playwright-core";
import { afterAll, afterEach, expect } from "vitest";
import { startWorkbench } from "../../scripts/workbench.mjs";
import { scratch } from "../support/fixtures";

const executablePath = process.env.STROMA_CHROMIUM || undefined;
export const hasBrowser = executablePath !== undefined;
if (!hasBrowser && process.env.CI) throw new Error("CI must run the end-to-end tests, and has no Chromium.");
if (!hasBrowser)
  console.warn(
    "Skipping the end-to-end tests: they need Linux or macOS, and Chromium on the PATH or in STROMA_CHROMIUM.",
  );

const SETTINGS = {
  "workbench.colorTheme": process.env.STROMA_THEME ?? "Dark Modern",
  "files.simpleDialog.enable": true,
  "workbench.tips.enabled": false,
  "security.workspace.trust.startupPrompt": "never",
  "security.workspace.trust.banner": "never",
  // Without a GPU, every frame of an animation costs the tests' own cores.
  "workbench.reduceMotion": "on",
  "editor.cursorBlinking": "solid",
};
const BROWSER_FLAGS = [
  "--enable-unsafe-swiftshader",
  "--disable-gpu-compositing",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];
/** A job shares the cores with two other test files. */
const JOB_MS = 240_000;

/** The first test file to come here packages and installs the extension, and the others wait for its verdict. */
async function installedExtensions() {
  const folder = join(process.env.STROMA_TEST_ROOT, "editor");
  const verdict = join(folder, "verdict");
  if (mkdirSync(folder, { recursive: true }))
    execFile(process.execPath, ["test/e2e/prepare.mjs", folder], (error) =>
      writeFileSync(verdict, error?.message ?? ""),
    );
  while (!existsSync(verdict)) await setTimeout(200);
  expect(readFileSync(verdict, "utf8")).toBe("");
  return join(folder, "extensions");
}

/** An editor for the tests of one suite, which start it. It explains their failures, and is stopped after them. */
export function suiteEditor() {
  const editor = new Editor();
  afterEach(({ task }) => task.result.state === "fail" && editor.page && editor.explainFailure(task.name));
  afterAll(() => editor.stop());
  return editor;
}

class Editor {
  async start(folder, { asksForTrust = false } = {}) {
    [this.home, this.profile] = [scratch(), scratch()];
    const password = "test-only";
    this.workbench = await startWorkbench({
      profile: this.profile,
      extensions: await installedExtensions(),
      password,
      settings: SETTINGS,
      env: { HOME: this.home },
      graceSeconds: 5,
      asksForTrust,
    });
    this.browser = await chromium.launch({ executablePath, args: BROWSER_FLAGS });
    const page = (this.page = await this.browser.newPage({
      viewport: { width: 1500, height: 900 },
      extraHTTPHeaders: { "Accept-Encoding": "identity" },
    }));
    page.setDefaultTimeout(90_000);
    await page.goto(`${this.workbench.address}/?folder=${encodeURIComponent(folder)}`);
    await page.locator("input[type=password]").fill(password);
    await page.keyboard.press("Enter");
    await page.locator(".pane-header", { hasText: "Xenium Runs" }).waitFor();
    // On a busy machine the workbench gives up its search for runs, and leaves the extension asleep.
    await this.command("Explorer: Focus on Xenium Runs View");
  }

  async stop() {
    await this.browser?.close();
    this.workbench?.stop();
  }

  /** Prints what the tabs, the notifications and Stroma's log say. */
  async explainFailure(name) {
    const texts = await Promise.all(
      [
        this.page.locator(".notifications-toasts"),
        ...this.page.frames().flatMap((frame) => (frame.name().endsWith("-frame") ? frame.locator("body") : [])),
      ].map((locator) => locator.innerText({ timeout: 5000 }).catch(() => "")),
    );
    console.error([...texts, this.log()].map((text) => text.slice(-1200)).join("\n---\n"));
    await this.screenshot(`failed ${name}`);
  }

  /** Expands the view and drags it taller, since a list draws only the rows that fit. */
  async showRuns() {
    const header = this.page.locator(".pane-header", { hasText: "Xenium Runs" });
    if ((await header.getAttribute("aria-expanded")) !== "true") await header.click();
    await this.page.waitForTimeout(500);
    const { x, y } = await header.boundingBox();
    await this.page.mouse.move(x + 100, y);
    await this.page.mouse.down();
    await this.page.mouse.move(x + 100, 330, { steps: 4 });
    await this.page.mouse.up();
  }

  /** A row of the Xenium Runs view, by its label. */
  row(label) {
    const name = typeof label === "string" ? new RegExp(`^${label}$`) : label;
    const rows = this.page.getByRole("tree", { name: "Xenium Runs" }).getByRole("treeitem");
    return rows.filter({ has: this.page.locator(".label-name", { hasText: name }) }).first();
  }

  file(name) {
    return this.page.getByRole("tree", { name: "Files Explorer" }).getByRole("treeitem", { name, exact: true });
  }

  /** Lets a hover close, which would otherwise cover the rows. */
  async restMouse() {
    const { x, y } = await this.page.locator(".part.statusbar").boundingBox();
    await this.page.mouse.move(x + 100, y - 20);
    await this.page.mouse.click(x + 600, y + 10);
  }

  async setExpanded(label, expanded) {
    await this.restMouse();
    if ((await this.row(label).getAttribute("aria-expanded")) !== String(expanded)) await this.row(label).click();
  }

  async rightClick(row, title) {
    await this.restMouse();
    await row.click({ button: "right" });
    const item = this.page.getByRole("menuitem", { name: title });
    await item.hover();
    // A menu ignores clicks in its first moments.
    await this.page.waitForTimeout(300);
    await item.click();
  }

  async pick(text) {
    await this.page.locator(".quick-input-list .monaco-list-row", { hasText: text }).first().click();
  }

  async command(title) {
    await this.restMouse();
    await this.page.keyboard.press("F1");
    await this.page.locator(".quick-input-box input").fill(`>${title}`);
    await this.pick(title);
  }

  /** The workbench stores its tabs' state every five seconds, and a browser does not wait for it to on leaving. */
  async reload() {
    await this.page.waitForTimeout(6500);
    await this.page.reload();
  }

  async setTheme(name) {
    if (process.env.STROMA_THEME) return;
    await this.command("Preferences: Color Theme");
    await this.page.getByPlaceholder(/Select Color Theme/).fill(name);
    await this.pick(name);
  }

  /** Answers a file dialog, which ignores keys while it is listing a folder. */
  async choosePath(path) {
    const input = this.page.locator(".quick-input-box input");
    await input.waitFor();
    await expect.poll(() => input.inputValue()).toMatch(/^\//);
    const isAccepted = async () => {
      await input.fill(path, { timeout: 2000 });
      await this.page.waitForTimeout(500);
      // A dialog that was still opening has put its own suggestion back.
      if (!(await input.inputValue({ timeout: 2000 })).startsWith(path)) return false;
      await input.press("Enter", { timeout: 2000 });
      await input.waitFor({ state: "hidden", timeout: 3000 });
      return true;
    };
    await expect.poll(() => isAccepted().catch(() => input.isHidden())).toBe(true);
  }

  /** Sets a form's file by its Browse button, again if a dialog that was still listing took another file. */
  async browse(form, title, path) {
    const isChosen = async () => {
      await form.getByRole("button", { name: `Browse for ${title}` }).click();
      await this.choosePath(path);
      const holdsPath = (wanted) => [...document.querySelectorAll(".path > *")].some(({ value }) => value === wanted);
      return form.waitForFunction(holdsPath, path, { timeout: 20_000 }).then(Boolean, () => false);
    };
    await expect.poll(isChosen, { timeout: JOB_MS }).toBe(true);
  }

  /** Presses a form's Run, again if the page moved from under the click, until the job has started. */
  async run(form) {
    const hasReacted = async () => {
      if ((await form.locator(".inputs[inert]").count()) > 0) return true;
      await form.getByRole("button", { name: "Run", exact: true }).click({ timeout: 20_000 });
      await form.locator(".inputs[inert]").waitFor({ state: "attached", timeout: 20_000 });
      return true;
    };
    await expect.poll(() => hasReacted().catch(() => form.isDetached())).toBe(true);
  }

  async saveAs(path) {
    const input = this.page.locator(".quick-input-box input");
    // A closed dialog keeps its last text.
    await input.waitFor();
    await expect.poll(async () => (await input.inputValue()).slice(-4)).toBe(path.slice(-4));
    await this.choosePath(path);
    await expect.poll(() => existsSync(path)).toBe(true);
  }

  /** The page in the tab on top, once it is of the given kind. */
  async panel(kind) {
    let found;
    const isOnTop = async (frame) => {
      if (frame.name() !== "pending-frame" && frame.name() !== "active-frame") return false;
      const outer = await frame.parentFrame().frameElement();
      return (await outer.isVisible()) && (await frame.evaluate(() => document.body.dataset.panel)) === kind;
    };
    await expect
      .poll(
        async () => {
          for (const frame of this.page.frames()) if (await isOnTop(frame).catch(() => false)) return (found = frame);
        },
        { message: `no ${kind} tab is on top`, timeout: JOB_MS },
      )
      .toBeDefined();
    return found;
  }

  /** The share of an element's pixels that have each of the colours, as they are on the screen. */
  async colorShares(locator, colors) {
    const { data, channels } = decode(await this.page.screenshot({ clip: await locator.boundingBox() }));
    const targets = colors.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
    const counts = targets.map(() => 0);
    for (let at = 0; at < data.length; at += channels) {
      const index = targets.findIndex((rgb) => rgb.every((value, c) => Math.abs(data[at + c] - value) <= 8));
      if (index >= 0) counts[index]++;
    }
    return counts.map((count) => (count * channels) / data.length);
  }

  log() {
    const logs = join(this.profile, "data", "logs");
    const files = readdirSync(logs, { recursive: true })
      .filter((name) => name.endsWith("Stroma.log"))
      .sort();
    return files.map((name) => readFileSync(join(logs, name), "utf8")).join("");
  }

  /** The ids of the processes that Stroma's own log says it started: "Server" or "Job". */
  processIds(kind) {
    return [...this.log().matchAll(new RegExp(`${kind} (\\d+) started`, "g"))].map((match) => Number(match[1]));
  }

  /** Saves a picture if STROMA_SCREENSHOTS names a folder. */
  async screenshot(name) {
    const folder = process.env.STROMA_SCREENSHOTS;
    if (!folder) return;
    mkdirSync(folder, { recursive: true });
    await this.page.waitForTimeout(800);
    await this.page.screenshot({ path: join(folder, `${name}.png`) });
  }
}
