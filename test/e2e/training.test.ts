import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { categoryColor } from "../../server/src/protocol/palette";
import { readCsv, scratch, stroma } from "../support/fixtures";
import { hasBrowser, suiteEditor } from "./editor";

describe.skipIf(!hasBrowser)("training from the editor", () => {
  const workspace = join(scratch(), "study");
  const resultOf = (name) => join(workspace, "stroma-results", "slide", "position-gnn", name);
  const editor = suiteEditor();
  let curves;

  /** The vertices of each line of the loss chart. */
  const lines = () =>
    curves
      .locator('[data-figure="loss"] .mark-line path')
      .evaluateAll((paths) => paths.map((path) => path.getAttribute("d").split("L").length));
  const epochsDrawn = async () => Math.min(...(await lines()), 1000) % 1000;
  const enter = (form, label, text) => form.locator(`[aria-label="${label}"] input`).fill(text);

  beforeAll(async () => {
    stroma(["simulate", join(workspace, "slide"), "--cells", "4000"]);
    stroma([
      "run",
      "position-gnn",
      join(workspace, "slide"),
      "--out",
      resultOf("earlier"),
      "--device",
      "cpu",
      "--epochs",
      "12",
      "--k",
      "9",
    ]);
    await editor.start(workspace);
  });

  test("the form says which device, model and size were chosen", async () => {
    await editor.row("slide").waitFor();
    await editor.showRuns();
    await editor.rightClick(editor.row("slide"), "Predict Cell Positions");
    const form = await editor.panel("form");
    await form.getByText(/Training on the (CPU|GPU)/).waitFor();
    await form.getByLabel("Device").selectOption("cpu");
    await form.getByText(/as asked\. The model is joint-small .* It uses all 4,000 cells/).waitFor();
    await enter(form, "Result name", "live");
    await editor.screenshot("gnn-form-dark");
    await form.locator("summary", { hasText: "Training" }).click();
    await enter(form, "Patience", "200");
    await form.getByText(/--patience 200/).waitFor();
    await editor.run(form);
  });

  test("the curve grows while the job runs, with the time left, over an earlier run's", async () => {
    curves = await editor.panel("training");
    await curves
      .locator(".stage", { hasText: /live: epoch \d+ of at most 200 · .* left · best/ })
      .waitFor({ timeout: 120_000 });
    await expect.poll(epochsDrawn).toBeGreaterThan(1);
    const seen = await epochsDrawn();
    await expect.poll(epochsDrawn).toBeGreaterThan(seen + 2);
    expect(existsSync(resultOf("live"))).toBe(false);
    await curves.getByRole("checkbox", { name: "earlier" }).click();
    await expect.poll(async () => (await lines()).length).toBe(4);
    const shares = await editor.colorShares(curves.locator('[data-figure="learning_rate"]'), [0, 1].map(categoryColor));
    expect(Math.min(...shares)).toBeGreaterThan(0);
    await editor.screenshot("gnn-live-dark");
  });

  test("a killed job resumes, and Stop gives a result with its best weights", async () => {
    process.kill(editor.processIds("Job").at(-1), "SIGKILL");
    await curves.getByRole("button", { name: "Resume" }).click();
    const form = await editor.panel("form");
    await form.getByText(/continues after epoch \d+ of an interrupted job/).waitFor();
    await enter(form, "Result name", "resumed");
    await editor.command("Notifications: Clear All Notifications");
    await editor.run(form);
    await curves.locator(".stage", { hasText: /resumed: epoch/ }).waitFor();
    await curves.getByRole("button", { name: "Stop and keep the best" }).click();

    const report = await editor.panel("report");
    await report.locator("body[data-drawn]").waitFor();
    const { summary } = JSON.parse(readFileSync(join(resultOf("resumed"), "result.json"), "utf8"));
    expect(summary.ending).toBe("stopped");
    expect(summary.resumedAfterEpoch).toBeGreaterThan(3);
    const losses = readCsv(join(resultOf("resumed"), "training_history.csv")).map(({ val_loss }) => Number(val_loss));
    expect(losses.indexOf(Math.min(...losses)) + 1).toBe(summary.bestEpoch);
    expect(await report.locator(".verdict").innerText()).toContain("the best baseline");
    expect(await report.locator("figure svg").count()).toBe(5);
    await editor.screenshot("gnn-result-dark");
  });

  test("the model saves as ONNX, and the error is a layer of the spatial view", async () => {
    const report = await editor.panel("report");
    await editor.setTheme("Light Modern");
    await report.locator('[data-figure="error_distribution"]').scrollIntoViewIfNeeded();
    await editor.screenshot("gnn-result-light");
    const saved = join(scratch(), "mine.onnx");
    await report.getByRole("button", { name: "Save Model as ONNX" }).click();
    await editor.saveAs(saved);
    expect(readFileSync(saved).equals(readFileSync(join(resultOf("resumed"), "model.onnx")))).toBe(true);
    await report.getByRole("button", { name: "Show on the tissue" }).click();
    const viewer = await editor.panel("viewer");
    await viewer.locator(".ramp", { hasText: "Position error (µm)" }).waitFor();
    await expect
      .poll(async () => (await editor.colorShares(viewer.locator('[data-plot="Tissue"]'), ["#440154"]))[0])
      .toBeGreaterThan(0.0001);
    await editor.screenshot("gnn-layer-light");
    await editor.command("Stroma: Show Training Curves");
    await (await editor.panel("training")).getByText("Nothing is training now.").waitFor();
    expect((await lines()).length).toBe(4);
    await editor.screenshot("gnn-curves-light");
  });
});
