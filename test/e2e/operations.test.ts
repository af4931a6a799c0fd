import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { encode } from "fast-png";
import { beforeAll, describe, expect, test } from "vitest";
import { readCsv, scratch, stroma } from "../support/fixtures";
import { convert, elementsAt, infoOf } from "../support/stores";
import { instancesOf } from "../../server/src/ops/instances";
import { hasBrowser, suiteEditor } from "./editor";

describe.skipIf(!hasBrowser)("other formats and spatial operations from the editor", () => {
  const workspace = join(scratch(), "study");
  const at = (name) => join(workspace, name);
  const editor = suiteEditor();

  async function finished(page, start, name) {
    await page.getByRole("button", { name: start, exact: true }).click();
    await expect.poll(() => page.isDetached()).toBe(true);
    const report = await editor.panel("report");
    await report.locator("body[data-drawn]").waitFor();
    await editor.screenshot(name);
    return report;
  }

  beforeAll(async () => {
    stroma(["simulate", at("run"), "--cells", "1500"]);
    await convert(at("run"), at("store.zarr"));
    // A picture of the cells at 2 µm a pixel, turned by a quarter.
    const { x, y } = await instancesOf((await elementsAt(at("run"))).cell_circles);
    const data = new Uint8Array(400 * 400);
    x.forEach((_, cell) =>
      [0, 1, 400, 401].forEach(
        (step) => (data[400 * Math.round(x[cell] / 2) + 398 - Math.round(y[cell] / 2) + step] = 255),
      ),
    );
    writeFileSync(at("stain.png"), encode({ width: 400, height: 400, data, channels: 1 }));
    await editor.start(workspace);
    await editor.row("store.zarr").waitFor();
    await editor.showRuns();
  });

  test("a store's transcripts are binned, and the bins open as a data set", async () => {
    await editor.rightClick(editor.row("store.zarr"), "Bin Transcripts");
    const form = await editor.panel("form");
    await form.getByLabel("Sum into").selectOption("hex");
    await form.locator('[aria-label="Size of a bin"] input').fill("25");
    await form.getByText("--size 25").waitFor();
    const report = await finished(form, "Run", "bins");
    expect(await report.locator(".highlights").innerText()).toMatch(/25 µm/);
    await report.getByRole("button", { name: "Open the new data set" }).click();
    await (await editor.panel("viewer")).getByLabel("Colour cells by").selectOption({ label: "Total counts" });
    await editor.screenshot("bins-view");
    await editor.row(/^bin \d/).waitFor();
  });

  test("the form of an operation lists the elements", async () => {
    await editor.rightClick(editor.row("run"), "Aggregate by Regions");
    const form = await editor.panel("form");
    await form.getByLabel("Regions", { exact: true }).selectOption("nucleus_boundaries");
    await form.getByText("--by nucleus_boundaries").waitFor();
    await editor.screenshot("aggregate-form");
    expect(await (await finished(form, "Run", "aggregate")).locator(".highlights").innerText()).toMatch(
      /Points in a region/,
    );
    await editor.command("View: Close All Editors");
  });

  test("an image is aligned by clicks on two views", async () => {
    await editor.setTheme("Light Modern");
    await editor.rightClick(editor.row("run"), "Align by Landmarks");
    const page = await editor.panel("align");
    await page.getByRole("button", { name: "Another file" }).click();
    await editor.choosePath(at("stain.png"));
    const { x, y } = await instancesOf((await elementsAt(at("run"))).cell_circles);
    const views = ["Fixed", "Moving"].map((side) => page.locator(`canvas[aria-label="${side}"][data-drawn]`));
    // Two readings of the position under the pointer give each view's scale.
    const clickAt = async (view, point) => {
      const read = async (position) => (
        await view.hover({ position }),
        (await view.locator("..").innerText())
          .replaceAll(/,(?=\d)/g, "")
          .match(/x (\S+), y (\S+)/)
          .slice(1)
          .map(Number)
      );
      const [a, b] = [await read({ x: 100, y: 100 }), await read({ x: 400, y: 400 })];
      const [left, top] = point.map((value, axis) => 100 + (300 * (value - a[axis])) / (b[axis] - a[axis]));
      await view.click({ position: { x: left, y: top } });
    };
    for (const cell of [0, 500, 1000, 1499]) {
      await clickAt(views[0], [x[cell], y[cell]]);
      await clickAt(views[1], [399 - y[cell] / 2, x[cell] / 2 + 1]);
    }
    await page.getByText(/The 4 pairs end up/).waitFor();
    await editor.screenshot("align");
    const report = await finished(page, "Align", "aligned");
    const [row] = readCsv(
      join(at("stroma-results/run/align"), await report.locator("header + .quiet").innerText(), "transformation.csv"),
    );
    expect([row.x, row.y].map(Number)).toEqual([expect.closeTo(0, 1), expect.closeTo(2, 1)]);
  });

  test("a run is exported with a result, and the file appears among the runs", async () => {
    await editor.rightClick(editor.row("run"), "Export");
    await editor.pick("AnnData (.h5ad)");
    await editor.page.getByText("Results to attach").waitFor();
    await editor.page.keyboard.press("Enter");
    await editor.saveAs(at("cells.h5ad"));
    await editor.row("cells.h5ad").waitFor();
    expect((await infoOf(at("cells.h5ad"))).cells).toBe(1500);
    expect([...(await (await elementsAt(at("cells.h5ad"))).table.load()).obs.columns.keys()]).toContain(
      "aggregate_value_1",
    );
  });

  test("a store's element is drawn, and deleted", async () => {
    await editor.setExpanded("run", false);
    await editor.setExpanded("store.zarr", true);
    await editor.setExpanded("Results", false);
    await editor.setExpanded("Elements", true);
    await editor.row("nucleus_boundaries").click();
    await (await editor.panel("picture")).locator('canvas[data-drawn="nucleus_boundaries"]').waitFor();
    await editor.screenshot("element");
    await editor.rightClick(editor.row("nucleus_boundaries"), "Delete from the Store");
    await editor.page.getByRole("button", { name: "Delete", exact: true }).click();
    await editor.row("nucleus_boundaries").waitFor({ state: "detached" });
    expect(existsSync(at("store.zarr/shapes/nucleus_boundaries"))).toBe(false);
  });
});
