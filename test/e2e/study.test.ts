import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, renameSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { lastAttempt, stopStudy } from "../../server/src/jobs/study/attempts";
import { readStudy } from "../../server/src/jobs/study/record";
import { studyStatus } from "../../server/src/jobs/study/status";
import { readCsv, scratch } from "../support/fixtures";
import { plantedStudy, writeSheet } from "../support/study";
import { hasBrowser, suiteEditor } from "./editor";

/** A one-node Slurm that lasts until `stop`, or why there is none. */
async function startSlurm() {
  if (spawnSync(process.env.STROMA_SNAKEMAKE || "snakemake", ["--version"]).status !== 0)
    return { lack: "There is no Snakemake on the PATH or in STROMA_SNAKEMAKE." };
  const child = spawn("bash", ["scripts/slurm.sh", "sh", "-c", 'echo "$SLURM_CONF" && cat']);
  const [ended, said] = [once(child, "close"), once(child.stderr, "data")];
  const [conf] = await Promise.race([once(child.stdout, "data"), ended.then(() => [])]);
  if (!conf) return { lack: String(await said) };
  vi.stubEnv("SLURM_CONF", String(conf).trim());
  return { stop: () => child.stdin.end() && ended };
}

describe.skipIf(!hasBrowser)("a study from the editor", () => {
  const workspace = join(scratch(), "Étude (1) & more");
  const { rows } = plantedStudy(workspace, 4, { cells: 300 });
  const folderOf = (name) => join(workspace, "stroma-results", "studies", name);
  const AWKWARD = `-s3 <img src=x> "it's" {a} $(touch ran)`;
  const editor = suiteEditor();
  let slurm, tab;

  async function started(setup, name) {
    await setup.locator('[aria-label="Study name"] input').fill(name);
    await setup.getByText(folderOf(name)).waitFor();
    await editor.screenshot(`study-setup-${name}`);
    await setup.getByRole("button", { name: "Run", exact: true }).click();
    await expect.poll(() => setup.isDetached()).toBe(true);
    tab = await editor.panel("study");
  }

  async function stopSnakemake() {
    await stopStudy(folderOf("cluster"));
    await vi.waitUntil(async () => (await lastAttempt(folderOf("cluster"))).signal?.state !== "running", 60_000);
  }

  beforeAll(async () => {
    renameSync(join(workspace, "s3"), join(workspace, AWKWARD));
    Object.assign(rows[3], { sample: AWKWARD, run: AWKWARD });
    writeSheet(join(workspace, "samples.csv"), rows);
    slurm = await startSlurm();
    await editor.start(workspace, { asksForTrust: true });
    await editor.showRuns();
    await editor.row("s0").waitFor();
  });
  afterAll(async () => {
    await stopSnakemake();
    await slurm?.stop?.();
    vi.unstubAllEnvs();
  });

  test("in Restricted Mode the runs are listed, and a study waits for trust", async () => {
    const { page } = editor;
    await editor.rightClick(editor.file("samples.csv"), "New Study");
    await (await editor.panel("study")).getByText("Trust this workspace in order to run a study").waitFor();
    await editor.screenshot("study-restricted");
    await editor.command("Workspaces: Manage Workspace Trust");
    await page
      .getByRole("button", { name: /^Trust/ })
      .first()
      .click();
    await page.getByText("You trust this folder").waitFor();
    await page.keyboard.press("Escape");
    await editor.command("View: Close All Editors");
    await editor.command("Stroma: Restart");
    await expect.poll(() => editor.processIds("Server").length).toBeGreaterThan(1);
  });

  test("a sample sheet is run on this machine, and the tab compares the conditions", async () => {
    await editor.rightClick(editor.file("samples.csv"), "New Study");
    const setup = await editor.panel("study");
    await setup.getByText("treated (2 replicates) against control (2 replicates).").waitFor();
    await setup.getByRole("button", { name: "Remove Check quality" }).click();
    await started(setup, "local");
    await tab.locator("td.running").first().waitFor();
    await editor.screenshot("study-running");
    await tab.locator('body[data-drawn="2"]').waitFor({ timeout: 120_000 });
    expect(await tab.locator(".jobs th[scope=row]").last().innerText()).toBe(AWKWARD);
    expect(await tab.locator("img, .notice.error").count()).toBe(0);
    expect(await tab.locator(".findings").innerText()).toMatch(/Against control, \d+ differences in expression/);
    await editor.screenshot("study");
    expect(
      await tab
        .locator(":is([data-figure=shares], [data-figure=quality_cells], [data-figure=umap_samples]) svg")
        .count(),
    ).toBe(3);
  });

  test("selected runs are submitted to Slurm, and finish while the editor is closed", async (context) => {
    if (slurm.lack) context.skip(slurm.lack);
    await editor.setTheme("Light Modern");
    await tab.locator("body.vscode-light").waitFor();
    await tab
      .locator("[data-figure=composition]")
      .first()
      .evaluate((node) => node.scrollIntoView());
    await editor.screenshot("study-light");
    await editor.command("View: Close All Editors");
    for (const label of [/^-s3/, "s0"]) {
      await editor.restMouse();
      await editor.row(label).click({ modifiers: ["Control"] });
    }
    await editor.rightClick(editor.row("s0"), "Check Quality");
    const setup = await editor.panel("study");
    await setup.getByLabel("Add a step").selectOption("compare-samples");
    await setup.getByLabel("Where to run").selectOption("slurm");
    await setup.locator('[aria-label="Slurm partition"] input').fill("local");
    await started(setup, "cluster");
    await tab.getByText("Running on a Slurm cluster").waitFor();
    await editor.screenshot("study-slurm");

    const [study, [server]] = [folderOf("cluster"), editor.processIds("Server").slice(-1)];
    await editor.page.goto("about:blank");
    process.kill(server, "SIGKILL");
    const status = async () => studyStatus(await readStudy(study));
    expect((await status()).state).toBe("running");
    await expect.poll(async () => (await status()).state, { timeout: 240_000 }).not.toBe("running");
    expect(await status()).toMatchObject({ state: "done", message: "" });
    await expect
      .poll(() => spawnSync("squeue", ["--noheader", "--states=all", "--format=%T %P %m"], { encoding: "utf8" }).stdout)
      .toBe("COMPLETED local 3000M\n".repeat(3));
    // Snakemake may not have seen them end yet, and must not take them for unfinished.
    await stopSnakemake();
    expect((await status()).state).toBe("done");
    const quality = (name, step) =>
      readCsv(join(folderOf(name), "results", step, "quality.csv")).find(({ sample }) => sample === "s0");
    expect(quality("cluster", "2-compare-samples").median_counts).toBe(
      quality("local", "3-compare-samples").median_counts,
    );
    expect(existsSync(join(study, "ran"))).toBe(false);

    await editor.page.goBack();
    await editor.setExpanded("s0", true);
    await editor.setExpanded("Results", true);
    await editor.row("qc s0").click();
    await (await editor.panel("report")).getByRole("heading", { name: "Check quality: s0" }).waitFor();
    await editor.screenshot("study-back");
  });
});
