import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { scratch, SIMULATED } from "../support/fixtures";
import { hasBrowser, suiteEditor } from "./editor";

const picturesIn = (page) =>
  page.locator("figure img").evaluateAll((images) => images.map((image) => image.complete && image.naturalWidth > 100));

describe.skipIf(!hasBrowser)("reviewing a run from the editor", () => {
  const workspace = join(scratch(), "study");
  const editor = suiteEditor();
  let review;

  async function resultTab() {
    const tab = await editor.panel("report");
    await tab.locator("body[data-drawn]").waitFor();
    expect(await tab.locator(".notice.error").allInnerTexts()).toEqual([]);
    return tab;
  }

  beforeAll(async () => {
    cpSync(SIMULATED, join(workspace, "slide"), { recursive: true });
    await editor.start(workspace);
    await editor.row("slide").waitFor();
    await editor.showRuns();
  });

  test("Review Now needs no form, reuses the menu's clustering, and its steps appear among the results", async () => {
    await editor.rightClick(editor.row("slide"), "Cluster Cells");
    await editor.run(await editor.panel("form"));
    await editor.row(/^cluster /).waitFor({ timeout: 150_000 });
    await editor.rightClick(editor.row("slide"), "Review Now");
    await editor.page.locator(".tab", { hasText: /^review / }).waitFor({ timeout: 200_000 });
    review = await resultTab();
    await editor.screenshot("review");
    expect(await review.locator(".highlights").innerText()).toMatch(/Clusters\s+1,500\s+Cells/);
    expect(await review.getByText(/Finished results were reused: cluster /).count()).toBe(1);
    for (const step of ["qc", "cluster", "spatial-statistics", "protein-gene-correlation"])
      await editor.row(new RegExp(`^${step} `)).waitFor();
  });

  test("the report opens in a tab, and saved it shows the same in a browser without a request", async () => {
    await review.getByRole("button", { name: "Save the report…" }).click();
    const saved = join(workspace, "for-a-colleague.html");
    await editor.saveAs(saved);
    const [page, requests, complaints] = [await editor.browser.newPage(), [], []];
    page.on("request", (request) => request.url().startsWith("data:") || requests.push(request.url()));
    page.on("console", (message) => complaints.push(message.text()));
    await page.goto(pathToFileURL(saved).href);
    const pictures = Array(readFileSync(saved, "utf8").split("<figure>").length - 1).fill(true);
    expect(pictures.length).toBeGreaterThan(15);
    expect(await picturesIn(page)).toEqual(pictures);
    expect([requests, complaints]).toEqual([[pathToFileURL(saved).href], []]);
    await page.close();

    await review.getByRole("button", { name: "Open the report" }).click();
    const shown = async () => {
      for (const frame of editor.page.frames())
        if (
          await frame
            .locator("#methods")
            .count()
            .catch(() => 0)
        )
          return picturesIn(frame);
    };
    await expect.poll(shown).toEqual(pictures);
    await editor.screenshot("review-report");
    await editor.command("View: Close Editor");
  });

  test("a ticked group leads to the spatial statistics around it, whose niches are on the tissue", async () => {
    await editor.setTheme("Light Modern");
    await review.getByLabel("Select 1", { exact: true }).check();
    await review.getByRole("button", { name: "Spatial patterns…" }).click();
    const form = await editor.panel("form");
    await form.getByText("--region-group 1").waitFor();
    await editor.screenshot("spatial-form");
    await editor.run(form);
    await expect.poll(() => form.isDetached()).toBe(true);
    const result = await resultTab();
    await editor.screenshot("spatial");
    expect(await result.locator(".highlights").innerText()).toContain("Median distance to cluster 1");
    for (const id of ["neighborhood_enrichment", "co_occurrence", "morans_i", "distance_map", "niche_map"])
      expect(await result.locator(`[data-figure="${id}"] svg`).count(), id).toBe(1);
    await result.getByRole("button", { name: "Show on the tissue" }).click();
    const viewer = await editor.panel("viewer");
    await viewer
      .getByText(/^Niche 1: .*cluster/)
      .first()
      .waitFor();
    const tissue = viewer.locator('[data-plot="Tissue"]');
    await expect
      .poll(async () => Math.min(...(await editor.colorShares(tissue, ["#3b82d6", "#f28e2b"]))))
      .toBeGreaterThan(0.002);
    await editor.screenshot("spatial-view");
  });
});
