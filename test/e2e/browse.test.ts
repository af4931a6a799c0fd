import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { categoryColor } from "../../server/src/protocol/palette";
import { cutShort, folderWith, readCsv, scratch, subset } from "../support/fixtures";
import { hasBrowser, suiteEditor } from "./editor";

const FIRST_TRANSCRIPT_COLOR = "#ff2d95";

describe.skipIf(!hasBrowser)("browsing the demo", () => {
  const workspace = folderWith({}, join(scratch(), "my study [1]"));
  const demo = join(workspace, "simulated-demo");
  const editor = suiteEditor();
  let viewer;
  const tissue = () => viewer.locator('[data-plot="Tissue"]');
  const search = (text) => viewer.locator('[aria-label="Search genes"] input').fill(text);

  beforeAll(() => editor.start(workspace));

  test("an empty workspace offers the demo, which opens labelled as simulated", async () => {
    await editor.showRuns();
    await editor.page.getByRole("button", { name: "Add a Folder…" }).last().waitFor();
    await editor.screenshot("empty-dark");
    await editor.page.getByRole("button", { name: "Open the Demo" }).click();
    viewer = await editor.panel("viewer");
    await viewer.getByText("Simulated data").waitFor();
    await viewer.getByRole("checkbox", { name: "Tumour core" }).waitFor();
    await expect.poll(async () => (await editor.colorShares(tissue(), [categoryColor(2)]))[0]).toBeGreaterThan(0.02);
    expect(await editor.row("simulated-demo").innerText()).toContain("simulated · 20,000 cells");
    await editor.screenshot("demo-dark");
  });

  test("cells are coloured by a gene, by the protein of the same name, and by a column", async () => {
    await search("cd68");
    await viewer.getByRole("button", { name: "Colour cells by gene CD68" }).click();
    await viewer.getByText("CD68 (transcripts per cell)").waitFor();
    await editor.screenshot("gene-dark");
    await search("cd68");
    await viewer.getByRole("button", { name: "Colour cells by protein CD68" }).click();
    await viewer.getByText("CD68 (mean stain intensity)").waitFor();
    await viewer.getByLabel("Colour cells by").selectOption("column:cell_area");
    await viewer.locator(".ramp", { hasText: "Cell area (µm²)" }).waitFor();
    await expect.poll(async () => (await editor.colorShares(tissue(), ["#fde725"]))[0]).toBeGreaterThan(0.0005);
    await viewer.getByLabel("Colour cells by").selectOption({ label: "Simulated tissue regions" });
  });

  test("zooming in brings outlines, a shorter scale bar and a cell's details", async () => {
    expect(await viewer.locator(".scale-bar").innerText()).toMatch(/^[25]00 µm$/);
    for (let step = 0; step < 4; step++) await tissue().getByRole("button", { name: "Zoom in" }).click();
    await viewer.getByText(/^\d+ cells$/).waitFor();
    expect(await viewer.locator(".scale-bar").innerText()).toMatch(/^[12]0 µm$/);
    const box = await tissue().boundingBox();
    let offset = 0;
    const hovered = async () => {
      await editor.page.mouse.move(box.x + box.width / 2 + (offset += 9), box.y + box.height / 2);
      await editor.page.waitForTimeout(400);
      return viewer.locator(".tooltip").innerText();
    };
    await expect.poll(hovered).toMatch(/Cell [a-p]{8}-1[^]*Cell area/);
    const [, id, region] = /Cell (\S+)\s+Simulated tissue regions\s+(.+)/.exec(
      await viewer.locator(".tooltip").innerText(),
    );
    expect(readCsv(join(demo, "truth/cell_types.csv")).find(({ cell_id }) => cell_id === id).region).toBe(region);
    await editor.screenshot("outlines-dark");
  });

  test("transcripts are fetched for the viewport", async () => {
    for (const gene of ["EPCAM", "COL1A1"]) {
      await search(gene);
      await viewer.getByRole("button", { name: `Show transcripts of ${gene}` }).click();
    }
    const shown = async () =>
      Number(/([\d,]+) transcripts/.exec(await tissue().locator(".status").innerText())?.[1].replaceAll(",", ""));
    await expect
      .poll(async () => (await editor.colorShares(tissue(), [FIRST_TRANSCRIPT_COLOR]))[0])
      .toBeGreaterThan(0.0001);
    await editor.screenshot("transcripts-dark");
    await editor.setTheme("Light Modern");
    await editor.screenshot("transcripts-light");
    const close = await shown();
    await tissue().getByRole("button", { name: "Show everything" }).click();
    await expect.poll(shown).toBeGreaterThan(20 * close);
    await editor.screenshot("transcripts-far-light");
  });

  test("a hover previews the run, and the overview shows metrics, plots and the check of its files", async () => {
    await editor.row("simulated-demo").hover({ position: { x: 80, y: 10 } });
    await expect
      .poll(() => editor.page.locator(".monaco-hover:visible").innerText())
      .toMatch(/Genes:\s300[^]*Proteins:\s10/);
    await editor.screenshot("hover-light");
    await editor.rightClick(editor.row("simulated-demo"), "Open Overview");
    const report = await editor.panel("report");
    await report.getByText("The files are readable and agree").waitFor();
    await report.getByText("Median genes per cell").waitFor();
    expect(await report.locator("figure svg").count()).toBe(5);
    await editor.screenshot("overview-light");
  });

  test("a part opens as a paged table that sorts", async () => {
    await editor.setExpanded("simulated-demo", true);
    await editor.setExpanded("Parts", true);
    await editor.row("Cells").click();
    const table = await editor.panel("table");
    await table.getByText("1–100 of 20,000 rows").waitFor();
    await table.getByRole("button", { name: "transcript_counts" }).click();
    await table.locator("th[aria-sort=ascending]").waitFor();
    await table.getByRole("button", { name: "Last" }).click();
    await table.getByText("19,901–20,000 of 20,000 rows").waitFor();
    const counts = (await table.locator("tbody td:nth-child(4)").allInnerTexts()).map(Number);
    expect(counts).toEqual(counts.toSorted((a, b) => a - b));
    expect(counts[0]).toBeGreaterThan(250);
    await editor.screenshot("table-light");
    await editor.setExpanded("Parts", false);
  });

  test("a gene in the tree opens the view, and quality is checked from the run's folder", async () => {
    await editor.setExpanded("Genes", true);
    await editor.row("ACTA2").click();
    await (await editor.panel("viewer")).getByText("ACTA2 (transcripts per cell)").waitFor();
    await editor.setExpanded("Genes", false);
    await editor.rightClick(editor.file("simulated-demo"), "Check Quality");
    await editor.run(await editor.panel("form"));
    await editor.row(/^qc 20/).waitFor();
    const report = await editor.panel("report");
    await report.getByText("Negative probe rate").waitFor();
    await report.locator("body[data-drawn]").waitFor();
    await editor.setTheme("Dark Modern");
    await editor.screenshot("qc-dark");
    expect(readdirSync(join(workspace, "stroma-results/simulated-demo/qc"))).toHaveLength(1);
  });

  test("the walkthrough leads on from the demo to a labelled map", async () => {
    const { page } = editor;
    await editor.command("View: Close All Editors");
    await editor.command("Stroma: Get Started");
    await page.getByRole("heading", { name: "Group the cells" }).click();
    await editor.screenshot("walkthrough-dark");
    await page.getByRole("button", { name: "Cluster Cells…" }).click();
    const finished = async (tab, start) => {
      await tab.getByRole("button", { name: start, exact: true }).click();
      await expect.poll(() => tab.isDetached(), { timeout: 180_000 }).toBe(true);
      return editor.panel("report");
    };
    const clusters = await finished(await editor.panel("form"), "Run");
    await editor.screenshot("walkthrough-clusters");
    await clusters.getByRole("button", { name: "Rename, merge or compare groups" }).click();
    await clusters.getByLabel("Name of 0", { exact: true }).fill("Largest type");
    await page.keyboard.press("Tab");
    await editor.screenshot("walkthrough-names");
    await (await finished(clusters, "Save as a new layer")).getByRole("button", { name: "Show on the tissue" }).click();
    viewer = await editor.panel("viewer");
    await viewer.getByRole("checkbox", { name: "Largest type" }).waitFor();
    await editor.screenshot("walkthrough-map");
    await viewer.getByRole("button", { name: "SVG" }).click();
    await editor.saveAs(join(workspace, "map.svg"));
    expect(readFileSync(join(workspace, "map.svg"), "utf8")).toMatch(/ [µm]m<[^]*>Largest type</);
  });

  test("the tree follows the disk, names a broken part, and experiment.xenium opens the view", async () => {
    await editor.command("View: Close All Editors");
    await editor.setExpanded("simulated-demo", false);
    const copied = subset(
      ["experiment.xenium", "cells.parquet", "cell_feature_matrix.h5"],
      join(workspace, "half-copied"),
    );
    cutShort(join(copied, "cell_feature_matrix.h5"));
    await editor.setExpanded("half-copied", true);
    await editor.setExpanded("Parts", true);
    expect(await editor.row("cell_feature_matrix.h5").innerText()).toContain("incomplete");

    await editor.file("half-copied").click();
    await editor.file("experiment.xenium").click();
    viewer = await editor.panel("viewer");
    await viewer.locator("aside").getByText("1,500 cells").waitFor();
    await viewer.getByText(/cell_feature_matrix\.h5: it is incomplete/).waitFor();
    await editor.screenshot("broken-dark");
    subset(["cell_feature_matrix.h5"], copied);
    await search("EPCAM");
    await viewer.getByRole("button", { name: "Colour cells by gene EPCAM" }).click();
    await viewer.getByText("EPCAM (transcripts per cell)").waitFor();

    await editor.reload();
    await (await editor.panel("viewer")).getByText("EPCAM (transcripts per cell)").waitFor();
    rmSync(copied, { recursive: true });
    await editor.row("half-copied").waitFor({ state: "detached" });
    expect(existsSync(demo)).toBe(true);
  });
});
