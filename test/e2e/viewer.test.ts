/** Every tick of the feature table in docs/viewer.md. */
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { decode, encode } from "fast-png";
import { beforeAll, describe, expect, test } from "vitest";
import { groupBy } from "../../server/src/support/collections";
import { publicData, readCsv, scratch, SIMULATED, stroma, subset } from "../support/fixtures";
import { addStains, cellsOf, PIXEL_UM, writeOmeZarr } from "../support/stains";
import { hasBrowser, suiteEditor } from "./editor";
import { SpatialView } from "./spatial-view";

const [DAPI, MEMBRANE, FIRST_GENE, SECOND_GENE] = ["#3c6eff", "#ff3cc8", "#ff2d95", "#00c853"];
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

describe.skipIf(!hasBrowser)("the spatial view", () => {
  const workspace = join(scratch(), "study");
  const at = (...names) => join(workspace, ...names);
  const cells = cellsOf(SIMULATED);
  const within = ([x0, y0, x1, y1]) => cells.filter(({ at: [x, y] }) => x > x0 && x < x1 && y > y0 && y < y1);
  const BOX = [200, 190, 290, 300];
  const editor = suiteEditor();
  let view, size;

  beforeAll(async () => {
    cpSync(SIMULATED, at("run"), { recursive: true });
    subset(["experiment.xenium", "cells.parquet", "cell_feature_matrix.h5"], at("twin"));
    size = addStains(
      at("run"),
      cells.map((cell) => cell.at),
    );
    stroma(["run", "cluster", at("run"), "--out", at("stroma-results/run/cluster/first")]);
    await editor.start(workspace);
    await editor.row("run").waitFor();
  });

  test("the stains lie under the cells, each channel with its colour, contrast and histogram", async () => {
    await editor.rightClick(editor.row("run"), "Open Spatial View");
    view = new SpatialView(editor, await editor.panel("viewer"));
    await view.frame.getByRole("checkbox", { name: "Membrane" }).waitFor();
    await view.settled();
    await editor.screenshot("viewer-first-dark");
    await view.goTo(250, 250);
    for (const name of ["Fill", "Outlines", "Nuclei"]) await view.tick(name);
    const [discs, rings] = await view.shares(DAPI, MEMBRANE);
    expect(Math.min(discs, rings)).toBeGreaterThan(0.03);
    await view.control("Colour of DAPI in morphology_focus").fill("#00ff00");
    expect(await view.shares(DAPI, "#00ff00")).toEqual([0, expect.closeTo(discs, 2)]);
    await view.press("Contrast of DAPI in morphology_focus");
    expect(await view.frame.locator(".histogram span").count()).toBe(64);
    await view.control("Full level of DAPI in morphology_focus").fill("250");
    expect(await view.shares("#00ff00", "#00cc00")).toEqual([0, expect.closeTo(discs, 2)]);
    await editor.screenshot("viewer-channels-dark");
    await view.press("Automatic contrast for DAPI");
    await view.tick("Membrane");
    expect(await view.shares(MEMBRANE)).toEqual([0]);
    await view.tick("morphology_focus");
  });

  test("a stack shows the chosen plane, and added images are placed by their alignment, or drawn as masks", async () => {
    await view.tick("morphology");
    const [middle] = await view.shares("#ffffff");
    await view.control("Plane of morphology").fill("2");
    expect((await view.shares("#ffffff"))[0] / middle).toBeCloseTo(9 / 4, 0);
    await view.tick("morphology");

    // Pink on the left and violet on the right, at 100 of the run's pixels to each of its own.
    const [width, height] = [Math.ceil(size.width / 100), Math.ceil(size.height / 100)];
    const data = Uint8Array.from(
      { length: 3 * width * height },
      (_, i) => (Math.floor(i / 3) % width < 12 ? [240, 150, 200] : [90, 40, 150])[i % 3],
    );
    writeFileSync(at("he.png"), encode({ width, height, data, channels: 3 }));
    writeFileSync(at("he.csv"), "100,0,0\n0,100,0\n0,0,1\n");
    await view.choose("Add image…", at("he.png"));
    await view.choose("Alignment file of he.png", at("he.csv"));
    await view.goTo(1200 * PIXEL_UM, 250);
    await expect
      .poll(() => view.shares("#f096c8", "#5a2896"))
      .toEqual([expect.closeTo(0.47, 1), expect.closeTo(0.47, 1)]);
    await view.control("Opacity of he.png").fill("0.5");
    expect(await view.shares("#f096c8")).toEqual([0]);
    await view.press("Remove he.png");

    const pixels = Uint8Array.from({ length: 600 * 600 }, (_, i) => Number(i % 600 > 470 && i > 600 * 470));
    await view.choose("Add OME-Zarr…", writeOmeZarr(at("mask.zarr"), { side: 600, um: 0.5, pixels }));
    await view.frame.getByRole("checkbox", { name: "Borders only" }).waitFor();
    const [bare] = await view.shares("#1f1f1f");
    await view.tick("Borders only");
    expect((await view.shares("#1f1f1f"))[0]).toBeGreaterThan(bare + 0.1);
    await view.press("Remove mask.zarr");
  });

  test("transcripts are points or icons of a least quality, in groups, and a map when there are too many", async () => {
    writeFileSync(at("genes.csv"), "gene,group\nEPCAM,Epithelium\nKRT8,Epithelium\nCOL1A1,Stroma\nNOSUCH,Stroma\n");
    await view.choose("Import a gene list", at("genes.csv"));
    await view.frame.getByText("Not on this run's panel (1): NOSUCH").waitFor();
    await view.press("Dismiss");
    const good = await view.inView("transcript");
    const [dots] = await view.shares(FIRST_GENE);
    await view.control("Size of the transcripts").fill("2");
    expect((await view.shares(FIRST_GENE))[0]).toBeGreaterThan(2 * dots);
    await view.control("Least quality").fill("0");
    expect((await view.inView("transcript")) / good).toBeCloseTo(1 / 0.9, 1);
    await view.press("Group and icon of EPCAM");
    await view.control("Icon of EPCAM").selectOption({ label: "★ Star" });
    expect(Math.min(...(await view.shares(FIRST_GENE, SECOND_GENE)))).toBeGreaterThan(0.0002);
    for (const name of ["Outlines", "Nuclei"]) await view.tick(name);
    await editor.screenshot("viewer-icons-dark");

    const one = readCsv(at("run/transcripts.csv.gz")).find(
      (row) => row.feature_name === "COL1A1" && row.x_location > 250,
    );
    const place = [one.x_location, one.y_location].map(Number);
    await editor.page.mouse.move(...(await view.goTo(...place))(place));
    await view.frame.locator(".tooltip", { hasText: `COL1A1, quality ${Math.floor(one.qv)}` }).waitFor();
    await view.tick("Epithelium");
    expect(await view.shares(FIRST_GENE, SECOND_GENE)).toEqual([0, 0]);

    await view.press("Add every gene");
    await view.tissue.getByRole("button", { name: "Show everything" }).click();
    await view.frame.getByText("Transcripts per 5 µm square").waitFor();
    await view.control("Bins of the density map").selectOption("10");
    await view.control("Colours of the density map").selectOption("ramp");
    await view.frame.getByText("Transcripts per 10 µm square").waitFor();
    await editor.screenshot("viewer-density-dark");
    await view.press("Remove every gene");
    await view.tick("Fill");
  });

  test("cells take a blend, their density, imported groups and a colour-blind-safe palette", async () => {
    for (const gene of ["EPCAM", "COL1A1"]) await view.gene("Blend in gene", gene);
    await view.frame.locator(".legend", { hasText: "EPCAM + COL1A1" }).waitFor();
    await view.gene("Blend in gene", "CD3E");
    await view.frame.locator(".legend", { hasText: "EPCAM + COL1A1 + CD3E" }).waitFor();
    expect(Math.min(...(await view.shares("#f02ce0", "#00c3f0", "#f0c800")))).toBeGreaterThan(0);
    await editor.screenshot("viewer-blend-dark");
    await view.control("Colour cells by").selectOption({ label: "Transcripts per µm²" });
    await view.frame.locator(".ramp", { hasText: "Transcripts per µm²" }).waitFor();

    const rows = cells.map(
      ({ cell_id, cell_type }) => `${cell_id},${cell_type},${cell_type === "Fibroblast" ? "#123456" : ""}\n`,
    );
    writeFileSync(at("types.csv"), `cell_id,group,color\n${rows.join("")}`);
    await view.choose("Import cell groups…", at("types.csv"));
    await view.frame.getByRole("checkbox", { name: "Fibroblast" }).waitFor();
    const [fibroblasts] = await view.shares("#123456");
    expect(fibroblasts).toBeGreaterThan(0.01);
    await view.control("Opacity of the cells").fill("0.5");
    expect((await view.shares("#123456"))[0]).toBeLessThan(fibroblasts / 5);
    await view.control("Opacity of the cells").fill("1");
    await view.frame.getByText("Display").click();
    await view.control("Palette").selectOption("okabe-ito");
    expect(Math.min(...(await view.shares("#e69f00", "#56b4e9")))).toBeGreaterThan(0.0005);
  });

  test("a cell is found by its id or a click, with a minimap, axes, a ruler and saved views", async () => {
    const [cell, other] = within(BOX);
    await view.enter("Go to a cell id or a position", cell.cell_id);
    await view.frame.locator(".card", { hasText: `Cell ${cell.cell_id}` }).waitFor();
    const onPage = await view.goTo(250, 250);
    await editor.page.mouse.click(...onPage(other.at));
    await view.frame.locator(".card", { hasText: new RegExp(`${other.cell_id}[^]*${other.cell_type}`) }).waitFor();
    await view.tick("Axes in µm");
    expect((await view.frame.locator(".axes .left", { hasText: /^260$/ }).boundingBox()).x).toBeCloseTo(
      onPage([260, 0])[0],
      0,
    );
    await view.drag("Ruler", [onPage([230, 230]), onPage([260, 270])]);
    await view.frame.locator(".ruler", { hasText: /^(50|49\.\d|50\.\d) µm$/ }).waitFor();
    await editor.screenshot("viewer-ruler-dark");
    await view.enter("Save this view as", "Middle <b>");
    await view.frame.locator(".minimap").click({ position: { x: 15, y: 15 } });
    await view.frame.locator(".axes .left", { hasText: /^60$/ }).waitFor();
    await view.control("Colour cells by").selectOption("");
    await view.press("Open the view Middle <b>");
    await view.frame.locator(".axes .left", { hasText: /^260$/ }).waitFor();
    await view.frame.getByRole("checkbox", { name: "Fibroblast" }).waitFor();
    await view.tick("Axes in µm");
  });

  test("a box shows its composition and genes, is renamed, undone, and exchanged with other tools", async () => {
    await editor.setTheme("Light Modern");
    const [onPage, inside] = [await view.goTo(250, 250), within(BOX)];
    await view.drag("Box", [onPage(BOX.slice(0, 2)), onPage(BOX.slice(2))]);
    await view.expectSelected("Selection 1", inside.length);
    const sizes = [...groupBy(inside, (cell) => cell.cell_type)].sort((a, b) => b[1].length - a[1].length);
    const [type, { length }] = sizes[0];
    expect(await view.control("Composition").locator("tr").nth(1).innerText()).toMatch(
      new RegExp(`${type}\\s+${Number(((100 * length) / inside.length).toPrecision(3))}%`),
    );
    const topGene = await view.control("Higher here").getByRole("button").first().innerText();
    const markerOf = readCsv(at("run/truth/genes.csv")).find(({ gene }) => gene === topGene).marker_of;
    expect(sizes.slice(0, 3).map(([name]) => name)).toContain(markerOf);
    await editor.screenshot("viewer-selection-light");

    await view.enter("Name of the selection", "Core");
    await expect.poll(() => readdirSync(at("stroma-results/run/selections"))).toEqual(["Core.geojson"]);
    await view.press("Delete Core");
    await view.press("Undo");
    await view.expectSelected("Core", inside.length);
    for (const [meaning, file] of [
      ["GeoJSON in image pixels, for QuPath and Xenium Explorer", "core.geojson"],
      ["a CSV of its cells", "core.csv"],
      ["a CSV of its counts per gene", "core-genes.csv"],
    ]) {
      await view.press(`Save as ${meaning}`);
      await editor.saveAs(at(file));
    }
    expect(readCsv(at("core.csv")).map(({ cell_id }) => cell_id)).toEqual(inside.map(({ cell_id }) => cell_id));
    const total = readCsv(at("core-genes.csv")).reduce((sum, { counts }) => sum + Number(counts), 0);
    expect(await view.frame.locator(".in-hand .size").innerText()).toContain(total.toLocaleString("en-US"));
    const [[corner]] = JSON.parse(readFileSync(at("core.geojson"), "utf8")).features[0].geometry.coordinates;
    expect(corner[0] * PIXEL_UM).toBeCloseTo(BOX[0], 0);
    await view.choose("Import selections", at("core.geojson"));
    await view.expectSelected("Core 2", inside.length);
    await view.tissue.locator("> canvas").press("Control+z");
    await expect.poll(() => existsSync(at("stroma-results/run/selections/Core_2.geojson"))).toBe(false);
  });

  test("a polygon is drawn with the keys alone, and a lasso on the UMAP lights its cells on the tissue", async () => {
    await view.goTo(300, 300);
    const keys = async (...names) => {
      for (const name of names) await editor.page.keyboard.press(name);
    };
    await view.tissue.locator("> canvas").focus();
    // A step is 40 pixels, which are 10 µm here.
    const side = (arrow) => ["Space", ...Array(4).fill(`Arrow${arrow}`)];
    await keys("p", ...["Right", "Down", "Left"].flatMap(side), "Space", "Enter");
    await view.expectSelected("Selection 1", within([300, 300, 340, 340]).length);
    await view.control("Compare with").selectOption("Core");
    await view.control("Composition").getByText("There").waitFor();

    await view.tissue.getByRole("button", { name: "Show everything" }).click();
    const { x, y, width, height } = await view.umap.boundingBox();
    const half = [
      [x + 5, y + 50],
      [x + width / 2, y + 50],
      [x + width / 2, y + height - 40],
      [x + 5, y + height - 40],
    ];
    await view.drag("Lasso", half);
    const umap = readCsv(at("stroma-results/run/cluster/first/umap.csv")).map((row) => Number(Object.values(row)[1]));
    const middle = (Math.min(...umap) + Math.max(...umap)) / 2;
    await view.expectSelected("Selection 2", "[\\d,]+");
    const share = parseInt((await view.frame.locator(".in-hand .size").innerText()).replace(",", "")) / umap.length;
    expect(share).toBeCloseTo(umap.filter((value) => value < middle).length / umap.length, 1);
    await editor.screenshot("viewer-umap-lasso-light");
  });

  test("a selection is tested against another, cropped out and analysed", async () => {
    await editor.setTheme("Dark High Contrast");
    await view.press("Selection 1");
    await editor.screenshot("viewer-high-contrast");
    const throughForm = async (open, flags, expected) => {
      await open();
      const form = await editor.panel("form");
      await form.getByText(flags).waitFor();
      if (expected) {
        await editor.run(form);
        await (await editor.panel("report")).locator(".highlights", { hasText: expected }).waitFor();
      }
      await editor.page.getByRole("tab", { name: "View: run" }).click();
    };
    const [own, other] = [within([300, 300, 340, 340]).length, within(BOX).length];
    await throughForm(
      () => view.press("Test every gene"),
      /--group-selection .*--against-selection/,
      `${own} and ${other}`,
    );
    await throughForm(() => view.press("Crop the selection out"), /run crop .*--selection/);
    const analyse = () => view.press("Analyse the selection").then(() => editor.pick("Check quality"));
    await throughForm(analyse, /run qc .*--selection/, new RegExp(`^${own}\\s*Cells`));
    await editor.command("View: Close Other Editors in Group");
    await editor.setTheme("Dark Modern");
  });

  test("the view saves as a figure at print resolution, with a scale bar and legends", async () => {
    await view.press("Selection 1");
    await view.tick("morphology_focus");
    await view.gene("Show transcripts of", "EPCAM");
    await view.goTo(250, 250);
    for (const format of ["svg", "png"]) {
      await view.press(format.toUpperCase());
      await editor.saveAs(at(`figure.${format}`));
    }
    const svg = readFileSync(at("figure.svg"), "utf8");
    for (const text of ["20 µm", "Fibroblast", "EPCAM", "DAPI", "Core", "run (simulated)"])
      expect(svg).toContain(`>${text}<`);
    // The bar of 20 µm, at 4 pixels per µm.
    expect(svg).toMatch(/<line [^>]*x2="80"/);
    const embedded = decode(Buffer.from(/base64,([^"]+)/.exec(svg)[1], "base64"));
    expect(embedded.width / (await view.tissue.boundingBox()).width).toBeCloseTo(3, 1);
    expect(new Set(embedded.data).size).toBeGreaterThan(100);
    expect(decode(readFileSync(at("figure.png"))).width).toBeGreaterThan(2500);
    if (process.env.STROMA_SCREENSHOTS)
      cpSync(at("figure.png"), join(process.env.STROMA_SCREENSHOTS, "viewer-figure.png"));
  });

  test("two runs stand side by side, and move together while they are locked", async () => {
    await editor.command("View: Toggle Primary Side Bar Visibility");
    await view.control("UMAP").selectOption("");
    await view.tick("Axes in µm");
    await view.press("Side by side");
    await editor.pick("twin");
    const isTwin = (frame) =>
      frame
        .locator("aside header", { hasText: "twin" })
        .count()
        .catch(() => 0);
    let twin;
    await expect
      .poll(async () => {
        for (const frame of editor.page.frames())
          if (await isTwin(frame)) return (twin = new SpatialView(editor, frame));
      })
      .toBeDefined();
    await twin.goTo(100, 300);
    await view.press("Lock");
    await twin.frame.getByRole("button", { name: "Lock", pressed: true }).waitFor();
    await view.goTo(450, 250);
    await twin.frame.locator(".axes .left", { hasText: /^300$/ }).waitFor();
    await editor.screenshot("viewer-side-by-side-dark");
    await twin.press("Lock");
    await view.goTo(50, 250);
    expect(await twin.frame.locator(".axes .left", { hasText: /^300$/ }).count()).toBe(1);
    await editor.command("View: Close All Editors");
    await editor.command("View: Toggle Primary Side Bar Visibility");
  });

  test("a real run's JPEG 2000 stain is bright under its nuclei", async (context) => {
    symlinkSync(publicData("xenium-prime-ileum-v3", context), at("ileum"));
    await editor.showRuns();
    await editor.command("Stroma: Refresh Runs");
    await editor.rightClick(editor.row("ileum"), "Open Spatial View");
    view = new SpatialView(editor, await editor.panel("viewer"));
    const [{ x_centroid, y_centroid }] = readCsv(at("ileum/cells.csv.gz"));
    await view.frame.getByRole("checkbox", { name: "DAPI" }).waitFor();
    const onPage = await view.goTo(Math.round(x_centroid), Math.round(y_centroid));
    await view.tick("Fill");
    await view.press("Add every gene");
    await view.settled();
    await editor.screenshot("viewer-ileum-dark");
    await view.press("Remove every gene");
    for (const name of ["Outlines", "Nuclei"]) await view.tick(name);
    const box = await view.tissue.boundingBox();
    const blueAt = await view.blueLevels();
    const centres = [...groupBy(readCsv(at("ileum/nucleus_boundaries.csv.gz")), (row) => row.cell_id).values()]
      .map((ring) => ["vertex_x", "vertex_y"].map((axis) => mean(ring.map((row) => Number(row[axis])))))
      .map(onPage)
      .filter(([x, y]) => x > box.x && x < box.x + box.width && y > box.y && y < box.y + box.height);
    expect(centres.length).toBeGreaterThan(2);
    expect(mean(centres.map(blueAt))).toBeGreaterThan(80);
    expect(mean(centres.map(([x, y]) => blueAt([x, y - 80])))).toBeLessThan(40);
  });
});
