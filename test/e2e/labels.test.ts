import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { queryCells, referenceCells, referenceFile, runFile } from "../support/atlas";
import { readCsv, scratch } from "../support/fixtures";
import { convert } from "../support/stores";
import { hasBrowser, suiteEditor } from "./editor";

describe.skipIf(!hasBrowser)("naming cell types from the editor", () => {
  const [workspace, cells] = [join(scratch(), "study"), queryCells(1200)];
  const editor = suiteEditor();
  let report;

  async function finished(page, start) {
    await page.getByRole("button", { name: start, exact: true }).click();
    await expect.poll(() => page.isDetached()).toBe(true);
    report = await editor.panel("report");
    await report.locator("body[data-drawn]").waitFor();
  }
  async function rename(from, to) {
    await report.getByLabel(`Name of ${from}`, { exact: true }).fill(to);
    await editor.page.keyboard.press("Tab");
  }

  beforeAll(async () => {
    await convert(runFile(cells), join(workspace, "slide.h5ad"));
    await editor.start(workspace);
    await editor.row("slide.h5ad").waitFor();
    await editor.showRuns();
  });

  test("the form lists the reference's columns, and the labels open in a tab", async () => {
    await editor.rightClick(editor.row("slide.h5ad"), "Name Cell Types");
    const form = await editor.panel("form");
    await form.locator('[aria-label="Reference"] input').fill(referenceFile(referenceCells()));
    await form.locator('select[aria-label="Label column"]').selectOption("cell_type");
    await form.getByText("--label-column cell_type").waitFor();
    await editor.screenshot("labels-form");
    await finished(form, "Run");
    await editor.screenshot("labels");
    expect(await report.locator(".highlights").innerText()).toMatch(/^300 of 300/);
  });

  test("groups are renamed, merged and recoloured, with undo, and exported", async () => {
    await editor.setTheme("Light Modern");
    await rename("C", "a slip");
    await report.getByRole("button", { name: "Undo" }).click();
    await rename("B", "B cells");
    await report.getByLabel("Colour of D").fill("#ff00ff");
    for (const name of ["A1", "A2"]) await report.getByLabel(`Select ${name}`).check();
    await report.getByRole("button", { name: "Merge", exact: true }).click();
    await editor.screenshot("labels-curating");
    await finished(report, "Save as a new layer");
    await report.getByRole("button", { name: "Save Cell groups as CSV" }).click();
    await editor.saveAs(join(workspace, "types.csv"));
    const expected = cells.map(({ type }) => ({ A2: "A1", B: "B cells" })[type] ?? type);
    expect(
      readCsv(join(workspace, "types.csv")).filter(
        ({ cell_id, group }, c) => cell_id === cells[c].id && group === expected[c],
      ).length,
    ).toBeGreaterThan(1140);
  });

  test("two groups are compared, and the new colours are on the tissue", async () => {
    const curated = report;
    for (const name of ["C", "D"]) await curated.getByLabel(`Select ${name}`, { exact: true }).check();
    await curated.getByRole("button", { name: "Compare…" }).click();
    const form = await editor.panel("form");
    await form.getByText("--against D").waitFor();
    await finished(form, "Run");
    await editor.screenshot("labels-compared");
    expect(await report.locator(".highlights").innerText()).toMatch(/^1\d\s+Genes higher in C/);
    await editor.command("View: Close Editor");
    await curated.getByRole("button", { name: "Show on the tissue" }).click();
    const tissue = (await editor.panel("viewer")).locator('[data-plot="Tissue"]');
    await expect.poll(async () => (await editor.colorShares(tissue, ["#ff00ff"]))[0]).toBeGreaterThan(0.005);
    await editor.screenshot("labels-view");
  });
});
