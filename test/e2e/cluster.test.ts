import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { decode } from "fast-png";
import { beforeAll, describe, expect, test } from "vitest";
import { categoryColor, toRgb } from "../../server/src/protocol/palette";
import { publicDataIfPresent, readCsv, scratch, stroma } from "../support/fixtures";
import { hasBrowser, suiteEditor } from "./editor";

const COLORS = Array.from({ length: 8 }, (_, cluster) => categoryColor(cluster));

describe.skipIf(!hasBrowser)("clustering a run from the editor", () => {
  const workspace = join(scratch(), "study");
  const editor = suiteEditor();
  let run, result, viewer;
  const tissue = () => viewer.locator('[data-plot="Tissue"]');

  beforeAll(async () => {
    const brain = publicDataIfPresent("xenium-brain-subset-v1");
    run = join(workspace, brain ? "mouse-brain" : "simulated-demo");
    if (brain)
      for (const name of ["cell_feature_matrix.h5", "cells.csv.gz"]) cpSync(join(brain, name), join(run, name));
    else {
      console.warn("The mouse brain run is absent, so the simulated demo stands in for it.");
      stroma(["simulate", run, "--all-formats"]);
    }
    await editor.start(workspace);
  });

  test("a right-click opens a form with defaults, which names a bad value", async () => {
    await editor.row(basename(run)).waitFor();
    await editor.showRuns();
    await editor.rightClick(editor.row(basename(run)), "Cluster Cells");
    const form = await editor.panel("form");
    const resolution = form.locator('[aria-label="Resolution"] input');
    expect(await resolution.inputValue()).toBe("1");
    await resolution.fill("-3");
    expect(await form.getByRole("alert").innerText()).toMatch(/Resolution .* must be a number above 0/);
    await resolution.fill("0.6");
    await form.locator('[aria-label="Result name"] input').fill("first");
    await form.getByText(/cluster\/first --seed 0 --resolution 0\.6/).waitFor();
    await editor.screenshot("form-dark");
  });

  test("the job shows progress, and Cancel leaves nothing behind", async () => {
    const form = await editor.panel("form");
    await editor.run(form);
    await form.locator(".stage", { hasText: /Reading|Filtering|Principal|Finding/ }).waitFor();
    await form.getByRole("button", { name: "Cancel" }).click();
    await form.getByText("Cancelled. Nothing was saved.").waitFor();
    result = join(workspace, "stroma-results", basename(run), "cluster", "first");
    expect(existsSync(result)).toBe(false);
  });

  test("the result opens in a tab and appears in the tree", async () => {
    await editor.run(await editor.panel("form"));
    await editor.row("cluster first").waitFor({ timeout: 150_000 });
    const report = await editor.panel("report");
    await report.locator("body[data-drawn]").waitFor();
    const { summary } = JSON.parse(readFileSync(join(result, "result.json"), "utf8"));
    expect(await report.locator(".highlights li").first().innerText()).toBe(`${summary.clusters}\nClusters`);
    expect(
      Math.min(...(await editor.colorShares(report.locator('[data-figure="tissue_clusters"]'), COLORS))),
    ).toBeGreaterThan(0.0001);
    expect(readdirSync(run)).not.toContain("stroma-results");
    await editor.screenshot("result-dark");
  });

  test("figures save as SVG and PNG, and tables as CSV", async () => {
    const report = await editor.panel("report");
    const saved = scratch();
    for (const [label, file] of [
      ["Clusters on the tissue as SVG", "map.svg"],
      ["Clusters on the tissue as PNG", "map.png"],
      ["Marker genes as CSV", "markers.csv"],
    ]) {
      await report.getByRole("button", { name: `Save ${label}` }).click();
      await editor.saveAs(join(saved, file));
    }
    expect(readFileSync(join(saved, "map.svg"), "utf8")).toContain("x (µm)");
    expect(decode(readFileSync(join(saved, "map.png"))).width).toBeGreaterThan(1200);
    expect(readCsv(join(saved, "markers.csv"))).toEqual(readCsv(join(result, "markers.csv")));
    await editor.command("Notifications: Clear All Notifications");
  });

  test("each cluster is drawn in its colour, where its cells are", async () => {
    await (await editor.panel("report")).getByRole("button", { name: "Show on the tissue" }).click();
    viewer = await editor.panel("viewer");
    await viewer.locator(".legend").waitFor();
    await viewer.locator('[data-plot="UMAP"][data-drawn]').waitFor();
    await expect.poll(async () => Math.min(...(await editor.colorShares(tissue(), COLORS)))).toBeGreaterThan(0.0005);
    expect(Math.min(...(await editor.colorShares(viewer.locator('[data-plot="UMAP"]'), COLORS)))).toBeGreaterThan(
      0.0003,
    );
    await editor.screenshot("clusters-dark");

    // Works out from the files alone where each cell should be on the screen, and looks there.
    const rows = gunzipSync(readFileSync(join(run, "cells.csv.gz")))
      .toString()
      .trim()
      .split("\n")
      .slice(1)
      .map((line) => line.split(","));
    const [xs, ys] = [1, 2].map((column) => rows.map((row) => Number(row[column])));
    const [[x0, x1], [y0, y1]] = [xs, ys].map((values) => [Math.min(...values), Math.max(...values)]);
    const clip = await tissue().boundingBox();
    const { data, width, channels } = decode(await editor.page.screenshot({ clip }));
    const scale = 0.92 * Math.min(clip.width / (x1 - x0), clip.height / (y1 - y0));
    const clusterOf = new Map(readCsv(join(result, "clusters.csv")).map(({ cell_id, cluster }) => [cell_id, cluster]));
    const palette = [...new Set(clusterOf.values())]
      .filter(Boolean)
      .map((cluster) => [cluster, toRgb(categoryColor(Number(cluster)))]);
    const agreement = (direction) =>
      rows.filter(([id], i) => {
        const column = Math.floor(clip.width / 2 + (xs[i] - (x0 + x1) / 2) * scale);
        const row = Math.floor(clip.height / 2 + direction * (ys[i] - (y0 + y1) / 2) * scale);
        const distance = ([, rgb]) =>
          Math.hypot(...rgb.map((value, c) => value - data[channels * (row * width + column) + c]));
        return palette.reduce((a, b) => (distance(b) < distance(a) ? b : a))[0] === clusterOf.get(id);
      }).length / rows.length;
    // Dots of two pixels overlap and blend, so agreement is not total. The map upside down is the control.
    expect(agreement(1)).toBeGreaterThan(0.4);
    expect(agreement(1)).toBeGreaterThan(2.5 * agreement(-1));
  });

  test("a cell under the pointer on the UMAP is marked on the tissue, and a click goes there", async () => {
    const rows = readCsv(join(result, "umap.csv"));
    const umap = viewer.locator('[data-plot="UMAP"]');
    const box = await umap.boundingBox();
    const [xs, ys] = ["umap_1", "umap_2"].map((name) => rows.map((row) => Number(row[name])));
    const [[x0, x1], [y0, y1]] = [xs, ys].map((values) => [Math.min(...values), Math.max(...values)]);
    const scale = 0.92 * Math.min(box.width / (x1 - x0), box.height / (y1 - y0));
    const at = [
      box.x + box.width / 2 + (xs[0] - (x0 + x1) / 2) * scale,
      box.y + box.height / 2 - (ys[0] - (y0 + y1) / 2) * scale,
    ];
    await editor.page.mouse.move(...at, { steps: 2 });
    await tissue().locator(".marker").waitFor();
    await editor.page.mouse.click(...at);
    await viewer.locator(".scale-bar", { hasText: "20 µm" }).waitFor();
    await tissue().getByRole("button", { name: "Show everything" }).click();
  });

  test("the legend hides a cluster in both plots", async () => {
    await viewer.getByRole("checkbox", { name: "0", exact: true }).click();
    await expect.poll(async () => (await editor.colorShares(viewer.locator(".stage"), COLORS))[0]).toBeLessThan(0.0001);
    expect((await editor.colorShares(tissue(), COLORS))[1]).toBeGreaterThan(0.001);
  });

  test("the view survives a reload of the window", async () => {
    await editor.reload();
    viewer = await editor.panel("viewer");
    expect(await viewer.getByRole("checkbox", { name: "0", exact: true }).getAttribute("aria-checked")).toBe("false");
    await expect.poll(async () => (await editor.colorShares(tissue(), COLORS))[1]).toBeGreaterThan(0.001);
    await viewer.getByRole("button", { name: "Show all" }).click();
  });

  test("the view follows the theme", async () => {
    expect((await editor.colorShares(tissue(), ["#ffffff"]))[0]).toBeLessThan(0.01);
    await editor.setTheme("Light Modern");
    await expect.poll(async () => (await editor.colorShares(tissue(), ["#ffffff"]))[0]).toBeGreaterThan(0.3);
    await expect.poll(async () => (await editor.colorShares(tissue(), COLORS))[0]).toBeGreaterThan(0.001);
    await editor.screenshot("clusters-light");
  });

  test("a server killed during a job comes back, with the earlier result and no other", async () => {
    const before = readFileSync(join(result, "clusters.csv"));
    await editor.showRuns();
    await editor.rightClick(editor.file(basename(run)), "Cluster Cells");
    const form = await editor.panel("form");
    await form.locator('[aria-label="Seed"] input').fill("7");
    await editor.run(form);
    await form.locator(".stage", { hasText: /Reading|Filtering|Principal|Finding/ }).waitFor();
    await editor.screenshot("form-light");
    const servers = editor.processIds("Server");
    process.kill(servers.at(-1), "SIGKILL");
    expect(await form.getByRole("alert").innerText()).toContain("starting again");
    await expect.poll(() => editor.processIds("Server").length).toBe(servers.length + 1);
    await expect.poll(() => existsSync(`/proc/${editor.processIds("Job").at(-1)}/fd/0`)).toBe(false);

    await editor.setExpanded(basename(run), true);
    await editor.setExpanded("Results", true);
    await editor.row("cluster first").click();
    await (await editor.panel("report")).locator("body[data-drawn]").waitFor();
    await editor.screenshot("result-light");
    expect(readdirSync(join(result, ".."))).toEqual(["first"]);
    expect(readFileSync(join(result, "clusters.csv")).equals(before)).toBe(true);
  });
});
