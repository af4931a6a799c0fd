import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { categoryColor } from "../../server/src/protocol/palette";
import { IMMUNE, scratch, stroma } from "../support/fixtures";
import { serve } from "../support/web";
import { hasBrowser, suiteEditor } from "./editor";

describe.skipIf(!hasBrowser)("RNA and protein from the editor", () => {
  const workspace = join(scratch(), "study");
  const editor = suiteEditor();
  let web;

  async function run(title, fields = {}) {
    await editor.rightClick(editor.row("immune"), title);
    const form = await editor.panel("form");
    for (const [label, text] of Object.entries(fields)) await form.locator(`[aria-label="${label}"] input`).fill(text);
    await form.getByText("The result goes to").waitFor();
    await editor.screenshot(`${title} form`);
    await editor.run(form);
    await expect.poll(() => form.isDetached()).toBe(true);
    const report = await editor.panel("report");
    await report.locator("body[data-drawn]").waitFor();
    await editor.screenshot(title);
    return report;
  }

  beforeAll(async () => {
    stroma(["simulate", join(workspace, "rna-only"), "--cells", "200", "--no-proteins"]);
    web = await serve(dirname(IMMUNE));
    await editor.start(workspace);
  });
  afterAll(() => web?.stop());

  test("on an RNA-only run, the form says why it does not apply", async () => {
    await editor.row("rna-only").waitFor();
    await editor.showRuns();
    await editor.rightClick(editor.row("rna-only"), "Screen for Immune Resistance");
    await (await editor.panel("form")).getByText(/is an RNA-only run/).waitFor();
    await editor.command("View: Close All Editors");
  });

  test("a run is added by its address and screened, and a click on a patch goes there", async () => {
    await editor.command("Stroma: Add a Run by Its Address");
    await editor.page.getByPlaceholder("https://").fill(`${web.address}/immune`);
    await editor.page.keyboard.press("Enter");
    await editor.row("immune").waitFor();
    const report = await run("Screen for Immune Resistance", { Patches: "3" });
    expect(await report.locator(".verdict").innerText()).toMatch(/^Exploratory\. 2 of 2 hypotheses/);
    expect(await report.locator("figure svg").count()).toBe(4);

    await report
      .locator(".places", { hasText: "myeloid vascular" })
      .getByRole("button", { name: "Go to Patch 1" })
      .click();
    const viewer = await editor.panel("viewer");
    const tissue = viewer.locator('[data-plot="Tissue"]');
    const [control, top] = [0, 1].map(
      (code) => async () => (await editor.colorShares(tissue, [categoryColor(code)]))[0],
    );
    await expect.poll(top).toBeGreaterThan(0.1);
    await editor.screenshot("patch-dark");
    await viewer.getByRole("button", { name: "Go to Control 1" }).click();
    await expect.poll(control).toBeGreaterThan(0.1);
    await viewer.getByLabel("Colour cells by").selectOption({ label: "Niche" });
    await viewer.getByRole("checkbox", { name: "epithelial_emt_front" }).waitFor();
  });

  test("the correlation and the classifier open their figures", async () => {
    const correlation = await run("Correlate Proteins with Genes", { Pairs: "E-Cadherin, PD-L1:CD274" });
    expect(await correlation.locator("figure svg").count()).toBe(5);
    await correlation.locator('[data-figure="PD-L1_CD274_maps"]').scrollIntoViewIfNeeded();
    await editor.screenshot("correlation-dark");
    await editor.setTheme("Light Modern");
    await editor.screenshot("correlation-light");
    const classifier = await run("Predict Proteins from RNA", {
      "Number of clusters": "4",
      Proteins: "PCNA, PTEN, CD68",
    });
    expect(await classifier.locator('[data-figure="test_auc"] .mark-rect.role-mark path').count()).toBe(12);
  });
});
