import { cpSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { reverseComplement } from "../../server/src/formats/sequences/bases";
import { folderWith, publicDataIfPresent, readCsv, scratch, SIMULATED } from "../support/fixtures";
import { bases, changed, probeFasta, referenceFiles, within } from "../support/references";
import { hasBrowser, suiteEditor } from "./editor";

describe.skipIf(!hasBrowser)("probe off-targets in the editor", () => {
  const P = Array.from({ length: 5 }, () => bases(40));
  const genes = [
    ["EPCAM", within(P[0]) + within(P[1]) + within(P[2])],
    ["TWIN1", within(changed(P[1], 3, 38)) + within(P[2])],
    ["EPCAMP1", within(P[2]), "processed_pseudogene"],
    ["CD4", within(P[3])],
    ["LINC1", within(changed(P[3], 1)), "lncRNA"],
    ["KRT8", within(P[4])],
  ];
  const probes = probeFasta([
    ["EPCAM", reverseComplement(P[0])],
    ["EPCAM", P[1]],
    ["EPCAM", P[2]],
    ["CD4", P[3]],
    ["KRT8", P[4]],
  ]);
  const workspace = folderWith({ ...referenceFiles(genes), "panel.fa": probes }, join(scratch(), "study"));
  const optTable = publicDataIfPresent("probes-opt-expected/probe2targets.expected.1.tsv");
  const editor = suiteEditor();
  let tab;
  const pairs = async () =>
    (
      await tab
        .locator(".genes tbody tr")
        .evaluateAll((rows) => rows.map(({ cells }) => `${cells[0].innerText}>${cells[2].innerText}`))
    ).join();

  beforeAll(async () => {
    cpSync(SIMULATED, join(workspace, "slide"), { recursive: true });
    if (optTable) cpSync(optTable, join(workspace, "probe2targets.tsv"));
    await editor.start(workspace);
  });

  test("a right-click on the probes leads to the table of off-targets", async () => {
    await editor.row("slide").waitFor();
    await editor.showRuns();
    await editor.rightClick(editor.file("panel.fa"), "Find Probe Off-Targets");
    const form = await editor.panel("form");
    await editor.browse(form, "Transcripts", join(workspace, "t.fa"));
    for (const [label, text] of [
      ["Annotation", "a.gff"],
      ["Link to run", "slide"],
      ["Pad", "5"],
    ])
      await form.locator(`[aria-label="${label}"] input`).fill(text);
    await form.getByText("A hit is an exact match but for 5 bases at each end.").waitFor();
    await editor.screenshot("probes-form-dark");
    await editor.run(form);
    tab = await editor.panel("probes");
    await expect.poll(pairs).toBe("CD4>LINC1,EPCAM>EPCAMP1,EPCAM>TWIN1");
    expect(await tab.locator(".highlights strong").allInnerTexts()).toEqual(["2 of 3", "1", "3 of 5"]);
    await editor.screenshot("probes-dark");
  });

  test("the table sorts, filters and saves, and a probe shows its alignments", async () => {
    for (let click = 0; click < 2; click++) await tab.getByRole("button", { name: "Sort by Off-target gene" }).click();
    expect(await pairs()).toBe("EPCAM>TWIN1,CD4>LINC1,EPCAM>EPCAMP1");
    await tab.getByLabel("Biotype", { exact: true }).selectOption("coding");
    expect(await pairs()).toBe("EPCAM>TWIN1");
    const saved = join(scratch(), "genes.csv");
    await tab.getByRole("button", { name: "Save the gene table as CSV" }).click();
    await editor.saveAs(saved);
    expect(readCsv(saved).length).toBe(3);
    await tab.getByRole("button", { name: "Show the probes of EPCAM that bind TWIN1" }).click();
    await tab.getByRole("button", { name: "Show the alignments of G-EPCAM|EPCAM|p2" }).click();
    expect(await tab.locator("dialog pre").first().innerText()).toContain(changed(P[1], 3, 38));
    expect(await tab.locator("dialog mark").count()).toBe(4);
    await editor.screenshot("probes-alignment-dark");
    await tab.getByRole("button", { name: "Close" }).click();
  });

  test("the FASTA has diagnostics, and a quick fix flips the probe", async () => {
    const { page } = editor;
    await editor.command("Notifications: Clear All Notifications");
    await editor.file("panel.fa").click();
    await page.locator(".squiggly-warning").first().waitFor();
    await editor.command("Problems: Focus on Problems View");
    await page.getByText("This EPCAM probe also binds TWIN1 (protein_coding).").waitFor();
    await editor.screenshot("probes-fasta-dark");
    await page.getByText("These bases are on the opposite strand").dblclick();
    await page.locator(".monaco-editor [class*=lightbulb]").first().click();
    await page.getByText("Flip this probe onto its transcript's strand").waitFor();
    await page.keyboard.press("Enter");
    await page.locator(".view-line", { hasText: P[0] }).waitFor();
    await page.getByText("These bases are on the opposite strand").waitFor({ state: "detached" });
    await page.keyboard.press("Control+s");
    await editor.command("View: Toggle Panel Visibility");
  });

  test("the spatial view warns of an affected gene, with its off-targets a click away", async () => {
    await editor.setTheme("Light Modern");
    await editor.rightClick(editor.row("slide"), "Open Spatial View");
    const viewer = await editor.panel("viewer");
    await viewer.locator('[aria-label="Search genes"] input').fill("EPCAM");
    await viewer.locator(".matches .gene-warning").waitFor();
    await viewer.getByRole("button", { name: "Colour cells by gene EPCAM" }).click();
    const warning = viewer.locator(".gene-warning", { hasText: "also binds EPCAMP1, TWIN1" });
    await warning.waitFor();
    await editor.setExpanded("slide", true);
    expect(await editor.row("Genes").innerText()).toContain("2 with off-targets");
    await editor.screenshot("probes-viewer-light");
    await warning.click();
    tab = await editor.panel("probes");
    await expect.poll(pairs).toBe("EPCAM>TWIN1,EPCAM>EPCAMP1");
    await editor.screenshot("probes-light");
  });

  test("a table that OPT wrote opens in the same tab", async (context) => {
    if (!optTable) context.skip("OPT's tables are absent");
    await editor.rightClick(editor.file("probe2targets.tsv"), "Open Probe Off-Target Results");
    await expect
      .poll(async () => ((tab = await editor.panel("probes")), pairs()))
      .toBe("APOBEC3B>APOBEC3D,APOBEC3B>APOBEC3F,APOBEC3B>ENSG00000284554");
    await tab.getByRole("button", { name: "Link to a run" }).click();
    await (await editor.panel("form")).getByText(/The hits are taken from/).waitFor();
  });
});
