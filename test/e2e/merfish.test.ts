import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { scratch } from "../support/fixtures";
import { simulateStacks } from "../support/stacks";
import { hasBrowser, suiteEditor } from "./editor";

describe.skipIf(!hasBrowser)("MERFISH images in the editor", () => {
  const workspace = join(scratch(), "study");
  const editor = suiteEditor();

  beforeAll(async () => {
    const options = { layout: "datastore", tiles: 2, "tile-size": 128, planes: 10, density: 1 };
    simulateStacks(options, join(workspace, "qi2labdatastore"));
    await editor.start(workspace);
    await editor.row("qi2labdatastore").waitFor();
    await editor.showRuns();
  });

  test("a datastore lists its tiles, rounds, bits and codebook, and a click shows a bit's spots", async () => {
    await editor.setExpanded("qi2labdatastore", true);
    for (const list of ["Tiles", "Rounds", "Codebook"]) await editor.row(list).waitFor();
    await editor.setExpanded("Bits", true);
    await editor.row("Bit 5").click();
    const tissue = (await editor.panel("viewer")).locator('[data-plot="Tissue"]');
    await expect.poll(async () => (await editor.colorShares(tissue, ["#ffffff"]))[0]).toBeGreaterThan(0.001);
    await editor.screenshot("merfish-bit-dark");
    await editor.command("View: Close All Editors");
  });

  test("a right-click decodes it, and the result opens as a data set", async () => {
    await editor.setTheme("Light Modern");
    await editor.rightClick(editor.row("qi2labdatastore"), "Decode MERFISH Images");
    const form = await editor.panel("form");
    await form.getByText(/Decoding 2 tiles of 16 bits in 3D/).waitFor();
    await editor.screenshot("merfish-form-light");
    await editor.run(form);
    await editor.page.getByRole("tab", { name: /decode-merfish/ }).waitFor({ timeout: 250_000 });
    const report = await editor.panel("report");
    await report.locator("body[data-drawn]").waitFor();
    const [, transcripts] = /(\d+)\s+Transcripts/.exec(await report.locator(".highlights").innerText());
    expect(Number(transcripts)).toBeGreaterThan(100);
    await editor.screenshot("merfish-result-light");
    for (const figure of ["bit_intensities", "registration_correlation"]) {
      await report.locator(`[data-figure="${figure}"]`).scrollIntoViewIfNeeded();
      await editor.screenshot(`merfish-${figure}-light`);
    }
    await report.getByRole("button", { name: "Open the new data set" }).click();
    const viewer = await editor.panel("viewer");
    await viewer.getByText("fused_projection").waitFor();
    const blankShare = async () => (await editor.colorShares(viewer.locator('[data-plot="Tissue"]'), ["#ffffff"]))[0];
    await expect.poll(blankShare).toBeLessThan(0.6);
    await editor.screenshot("merfish-cells-light");
  });
});
