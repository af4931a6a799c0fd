// What the spatial view asks of the server on a whole slide, up to having the bytes. Linux only, for the peak memory.
import { readFileSync } from "node:fs";
import { readFile, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { CancellationTokenSource } from "vscode-languageserver-protocol";
import { connectToServer } from "../scripts/server-client.mjs";
import { gigabytes, printTable, seconds, timed } from "./report.mjs";
import { emptyFolder, simulatedSlide, slideStain } from "./setup.mjs";

const [WIDTH_PX, HEIGHT_PX, PIXEL_UM] = [1200, 800, 0.2125];
const MARKERS = ["EPCAM", "CD3E", "COL1A1", "CD68", "MS4A1", "PECAM1", "ACTA2", "KRT8", "CD8A"];

/** The view at `scale` pixels per µm, after `step` pans of a third of its width, with a margin as the view adds it. */
function boxOf(extent, scale, step, margin = 0.15) {
  const [x, y] = [extent[2] / 2 + ((step - 3) * WIDTH_PX) / 3 / scale, extent[3] / 2];
  const [dx, dy] = [WIDTH_PX, HEIGHT_PX].map((pixels) => ((0.5 + margin) * pixels) / scale);
  return [x - dx, y - dy, x + dx, y + dy];
}

function tilesOver({ levels }, box, scale) {
  const level = Math.max(
    0,
    levels.findLastIndex(({ scaleX }) => scaleX * PIXEL_UM * scale <= 1.5),
  );
  const { width, height, scaleX } = levels[level];
  const [left, top, right, bottom] = box.map((um, i) =>
    Math.floor(Math.max(0, Math.min((i % 2 ? height : width) - 1, um / PIXEL_UM / scaleX)) / 256),
  );
  const tiles = [];
  for (let row = top; row <= bottom; row++)
    for (let column = left; column <= right; column++) tiles.push({ level, column, row });
  return tiles;
}

export async function benchViewer() {
  const run = simulatedSlide();
  const { child, connection, stop } = await connectToServer(dirname(run), { env: { STROMA_CACHE_DIR: emptyFolder() } });
  const rows = [["", "Median", "Slowest", "Most bytes"]];
  let bytes = 0;
  const ask = async (method, params, ...token) => {
    const result = await connection.sendRequest(`stroma/${method}`, { run, ...params }, ...token);
    const block = result.block && (await readFile(result.block.file).finally(() => rm(result.block.file)));
    bytes += JSON.stringify(result).length + (block?.length ?? 0);
    return result;
  };
  const measure = async (title, times, work) => {
    const [durations, sizes] = [[], []];
    for (let i = 0; i < times; i++) {
      bytes = 0;
      durations.push(await timed(() => work(i)));
      sizes.push(bytes);
    }
    durations.sort((a, b) => a - b);
    const slowest = times > 1 ? seconds(durations.at(-1)) : "";
    rows.push([title, seconds(durations[times >> 1]), slowest, `${(Math.max(...sizes) / 1e6).toFixed(2)} MB`]);
  };

  let extent, choices;
  await ask("tree");
  await measure("First picture: the positions", 1, async () => ({ extent } = await ask("view/open")));
  await measure("Then their colours", 1, async () =>
    ask("view/layer", { layer: (choices = await ask("view/choices")).layers[0].id }),
  );
  const whole = (0.92 * HEIGHT_PX) / extent[3];
  const molecules = (names, scale, step, ...token) => {
    const binUm = [5, 10, 20, 50, 100].findLast((um) => um <= 8 / scale) ?? 5;
    const query = { names, colors: [], box: boxOf(extent, scale, step), minQuality: 20, mostPoints: 100_000, binUm };
    return ask("view/molecules", query, ...token);
  };
  await measure("First gene in the cells, once per run", 1, () => ask("view/layer", { layer: "gene:VIM" }));
  await measure("Change of gene in the cells", 7, (i) => ask("view/layer", { layer: `gene:${MARKERS[i]}` }));
  await measure("First transcripts, from a sample", 1, () => molecules(["EPCAM"], whole, 3));
  await measure("Until they are indexed, once per run", 1, async () => {
    while ((await molecules(["EPCAM"], whole, 3)).isEstimate) await sleep(4000);
    bytes = 0;
  });
  await measure("Change of gene in the transcripts, whole slide", 7, (i) => molecules([MARKERS[i]], whole, 3));
  const outlines = (of, scale, step) => ask("view/outlines", { of, box: boxOf(extent, scale, step) });
  await measure("First outlines, once per start", 1, () =>
    Promise.all(["cells", "nuclei"].map((of) => outlines(of, 3, -3))),
  );
  const genes = choices.features.filter(({ kind }) => kind === "gene").map(({ name }) => name);
  for (const [names, what] of [
    [MARKERS.slice(0, 3), "3 genes"],
    [genes, `all ${genes.length} genes`],
  ]) {
    const pan = (scale, kinds) => (step) =>
      Promise.all([molecules(names, scale, step), ...kinds.map((of) => outlines(of, scale, step))]);
    await measure(`Pan at 400 µm across: cells, nuclei, ${what}`, 7, pan(3, ["cells", "nuclei"]));
    await measure(`Pan at 1 mm across: cells, ${what}`, 7, pan(1.2, ["cells"]));
    await measure(`Pan at 4 mm across: ${what}`, 7, pan(0.3, []));
  }
  await measure("Whole slide, all genes", 3, () => molecules(genes, whole, 3));
  await measure("Pan right after 10 such requests are cancelled", 3, async (step) => {
    const stale = new CancellationTokenSource();
    const dropped = Promise.allSettled(Array.from({ length: 10 }, () => molecules(genes, whole, 3, stale.token)));
    stale.cancel();
    await Promise.all([dropped, molecules(MARKERS.slice(0, 3), 3, step)]);
  });
  await measure("Selection of 4 mm: its cells and top genes", 3, async (step) => {
    const [x0, y0, x1, y1] = boxOf(extent, 0.3, step, 0);
    const { cells } = await ask("selection/cells", {
      outline: [
        [
          [
            [x0, y0],
            [x1, y0],
            [x1, y1],
            [x0, y1],
          ],
        ],
      ],
    });
    await ask("selection/genes", { cells });
  });

  const source = { path: slideStain() };
  const held = new Set();
  let image, channels;
  const showStain = async (scale, step) => {
    const missing = tilesOver(image, boxOf(extent, scale, step, 0), scale).filter(
      (tile) => !held.has(JSON.stringify(tile)),
    );
    for (const tile of missing) held.add(JSON.stringify(tile));
    await Promise.all(missing.map((tile) => ask("view/tile", { source, z: 0, channels, ...tile })));
  };
  await measure("Stain: the whole slide", 1, async () => {
    [image] = (await ask("view/images", { added: [source] })).images;
    channels = [
      {
        ...(await ask("view/histogram", { source, channel: 0, z: 0 })),
        counts: undefined,
        channel: 0,
        color: "#ffffff",
      },
    ];
    await showStain(whole, 3);
  });
  await measure("Stain: a jump to 400 µm across", 1, () => showStain(3, -1));
  await measure("Stain: a pan there", 7, (step) => showStain(3, step));

  const peak = 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))[1]);
  stop();
  printTable(`The spatial view of 1,000,000 simulated cells; the server's peak is ${gigabytes(peak)}`, rows);
}
