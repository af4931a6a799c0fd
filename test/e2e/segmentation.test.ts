import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { misassignedTissue } from "../../bench/tissue.mjs";
import { scratch } from "../support/fixtures";
import { hasBrowser, suiteEditor } from "./editor";
import { SpatialView } from "./spatial-view";

const SECOND_OUTLINE_COLOR = "#ff9f1a";

describe.skipIf(!hasBrowser)("mending the cells from the editor", () => {
  const workspace = join(scratch(), "study");
  const editor = suiteEditor();

  async function start(title, fill) {
    await editor.rightClick(editor.row("slide"), title);
    const form = await editor.panel("form");
    await fill(form);
    await editor.screenshot(`${title} form`);
    await editor.run(form);
  }
  async function drawnReport() {
    const report = await editor.panel("report");
    await report.locator("body[data-drawn]").waitFor({ timeout: 200_000 });
    return report;
  }
  async function mixingIn(report) {
    const shares = /([\d.]+)% → ([\d.]+)%\s+Exclusive markers together/.exec(
      await report.locator(".highlights").innerText(),
    );
    return shares.slice(1).map(Number);
  }

  beforeAll(async () => {
    misassignedTissue(join(workspace, "slide"), { side: 18, seed: 2, fold: 200 });
    writeFileSync(join(workspace, "slide", "experiment.xenium"), "{}");
    await editor.start(workspace);
    await editor.row("slide").waitFor();
    await editor.showRuns();
  });

  test("a box is re-segmented, and the tab compares old and new", async () => {
    await start("Re-segment Cells", (form) => form.locator('[aria-label="Box"] input').fill("20,20,180,180"));
    const report = await drawnReport();
    const [before, after] = await mixingIn(report);
    expect(after).toBeLessThan(before);
    await editor.screenshot("resegment-dark");
    await report.locator('[data-figure="coexpression"]').scrollIntoViewIfNeeded();
    await editor.screenshot("resegment-markers-dark");
    await report.getByRole("button", { name: "Open the new data set" }).click();
    await (await editor.panel("viewer")).locator('[data-plot="Tissue"]').waitFor();
    await editor.command("View: Close All Editors");
    await editor.rightClick(editor.row("slide"), "Open Spatial View");
    const view = new SpatialView(editor, await editor.panel("viewer"));
    await view.goTo(100, 100);
    expect(await view.shares(SECOND_OUTLINE_COLOR)).toEqual([0]);
    await view.control("Also outline").selectOption({ index: 1 });
    expect((await view.shares(SECOND_OUTLINE_COLOR))[0]).toBeGreaterThan(0.002);
    await editor.screenshot("resegment-view-dark");
    await editor.command("View: Close All Editors");
  });

  test("transcripts are corrected with a live curve", async () => {
    await editor.setTheme("Light Modern");
    await start("Correct Misassigned Transcripts", async (form) => {
      await editor.browse(form, "Cell types", join(workspace, "slide", "types.csv"));
      await form.getByText(/--cell-groups/).waitFor();
    });
    await (
      await editor.panel("training")
    )
      .locator('[data-figure="loss"] .mark-line path')
      .first()
      .waitFor({ state: "attached" });
    await editor.screenshot("correction-live-light");
    const [before, after] = await mixingIn(await drawnReport());
    expect(after).toBeLessThan(before);
    await editor.screenshot("correction-light");
  });
});
