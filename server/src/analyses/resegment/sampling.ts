/** Runs the tiles, each on one core. A finished tile stays in the cache until the result is saved, so a stopped job resumes. */
import { readFileSync } from "node:fs";
import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { deflateSync, inflateSync } from "node:zlib";
import { mix } from "../../compute/random";
import type { TracePoint } from "../../compute/segmentation/chain";
import type { Factors } from "../../compute/segmentation/factors";
import { startingSize, type SamplerSettings } from "../../compute/segmentation/settings";
import { FATE, segmentTileTask, type TileJob, type TileResult } from "../../compute/segmentation/tile";
import { MAX_LABELS } from "../../compute/segmentation/voxels";
import { groupItems } from "../../compute/shared";
import { Workers, type Report } from "../../compute/workers";
import type { Box } from "../../protocol/geometry";
import { cachedFolder } from "../../support/cache";
import { UserError } from "../../support/errors";
import { floatsIn, Spool } from "../../support/spool";
import type { AnalysisContext } from "../analysis";
import { CountSpool } from "../assignment/counts";
import { BLOCK_BITS, type Source } from "../assignment/source";
import { inTurns } from "../assignment/tiling";
import { buildHash, hashArrays } from "../remembered";
import type { Drawn } from "./drawn";
import type { Survey } from "./survey";

export interface Plan extends Survey {
  source: Source;
  drawn?: Drawn;
  factors: Factors;
  settings: SamplerSettings;
  maxDistance: number;
  folder: string;
}

export interface Sampling {
  /** By block of rows. */
  fates: Spool;
  expected: CountSpool;
  /** The cells whose prior centre is in the tile. */
  cellsOf(tile: number): Int32Array;
  labelsOf(tile: number): Int32Array | undefined;
  /** Per cell and slot, if they were asked for. */
  rates?: Float32Array;
  /** Per gene, layer and stratum. */
  backgroundRates: Float64Array;
  /** Summed over the tiles. */
  trace: TracePoint[];
  resumed: number;
}

export function grown([x0, y0, x1, y1]: Box, by: number, limits: Box): Box {
  return [
    Math.max(limits[0], x0 - by),
    Math.max(limits[1], y0 - by),
    Math.min(limits[2], x1 + by),
    Math.min(limits[3], y1 + by),
  ];
}

export function tilesIn({ tiles }: Survey, [x0, y0, x1, y1]: Box): number[] {
  const [[left, top], [right, bottom]] = [tiles.placeOf(tiles.binAt(x0, y0)), tiles.placeOf(tiles.binAt(x1, y1))];
  return Array.from({ length: bottom - top + 1 }).flatMap((_, v) =>
    Array.from({ length: right - left + 1 }, (__, u) => (top + v) * tiles.columns + left + u),
  );
}

async function jobFor(plan: Plan, tile: number, cellsOf: Sampling["cellsOf"], seed: number): Promise<TileJob> {
  const { tiles, centres, drawn, settings, maxDistance, section, factors } = plan;
  const core = tiles.boxOf(tile);
  const box = grown(core, plan.margin, tiles.box);
  const within = (by: number): Int32Array => {
    const [x0, y0, x1, y1] = [box[0] - by, box[1] - by, box[2] + by, box[3] + by];
    const near = tilesIn(plan, [x0, y0, x1, y1]).flatMap((other) => [...cellsOf(other)]);
    return Int32Array.from(
      near.filter((c) => centres.x[c] >= x0 && centres.x[c] <= x1 && centres.y[c] >= y0 && centres.y[c] <= y1),
    ).sort();
  };
  const fromCorner = (some: Int32Array): TileJob["centres"] => ({
    x: Float32Array.from(some, (c) => centres.x[c] - box[0]),
    y: Float32Array.from(some, (c) => centres.y[c] - box[1]),
  });
  const cells = within(0);
  if (cells.length > MAX_LABELS)
    throw new UserError("A tile holds over 32,767 cells. Check that positions are in µm, or lower --tile-size.");
  const start = {
    ...fromCorner(cells),
    isFixed: Uint8Array.from(cells, (c) => Number(c >= (drawn?.firstFixed ?? Infinity))),
    drawn: await drawn?.columns(box, startingSize(settings)),
    fromTranscripts: drawn?.first !== 0,
  };
  return {
    records: plan.spots.take(tile),
    box,
    core,
    cells,
    start,
    centres: fromCorner(within(maxDistance)),
    maxDistance,
    section,
    factors,
    settings,
    seed: mix(mix(seed) + tile),
  };
}

export async function sampleTiles(
  plan: Plan,
  keepsRates: boolean,
  context: AnalysisContext,
  report: Report,
): Promise<Sampling> {
  const { tiles, centres, source, factors, spots } = plan;
  const { starts, members } = groupItems(tiles.binsOf(centres.x, centres.y), tiles.count);
  const cellsOf: Sampling["cellsOf"] = (tile) => members.subarray(starts[tile], starts[tile + 1]);
  const [folders, build] = [new Map<number, string>(), await buildHash()];
  const fates = new Spool(plan.folder, "fates", FATE.width);
  const expected = new CountSpool(plan.folder, "expected", source.cellIds.length, source.genes.length);
  const rates = keepsRates ? new Float32Array(source.cellIds.length * factors.slotCount) : undefined;
  const strata = plan.settings.densityBins;
  const [counts, volumes] = [
    new Float64Array(source.genes.length * plan.settings.voxelLayers * strata),
    new Float64Array(strata),
  ];
  const trace: TracePoint[] = [];

  const take = (tile: number, { cells }: TileJob, result: Omit<TileResult, "labels">): void => {
    for (let at = 0; at < result.fates.length; at += FATE.width)
      fates.add(result.fates[at + FATE.row] >> BLOCK_BITS, result.fates, at);
    for (let at = 0, { shares } = result, floats = floatsIn(shares); at < shares.length; at += 3)
      expected.add(shares[at], shares[at + 1], floats[at + 2]);
    const own = new Set(cellsOf(tile));
    cells.forEach(
      (cell, c) =>
        own.has(cell) &&
        rates?.set(result.rates.subarray(c * factors.slotCount, (c + 1) * factors.slotCount), cell * factors.slotCount),
    );
    result.background.counts.forEach((count, i) => (counts[i] += count));
    result.background.volumes.forEach((volume, d) => (volumes[d] += volume));
    result.trace.forEach((point, i) => {
      const sum = (trace[i] ??= { ...point, transcripts: 0, logLikelihood: 0, inCells: 0, foreground: 0 });
      for (const key of ["transcripts", "logLikelihood", "inCells", "foreground"] as const) sum[key] += point[key];
    });
  };

  const order = spots.keys.sort((a, b) => spots.countOf(b) - spots.countOf(a));
  const total = order.reduce((all, tile) => all + spots.countOf(tile), 0);
  let [done, resumed, taken] = [0, order.length, Promise.resolve()];
  await Workers.use(Math.min(context.threads, order.length), (workers) =>
    inTurns(order, workers.count + 1, (tile) => {
      const finished = (async () => {
        const job = await jobFor(plan, tile, cellsOf, context.seed);
        const folder = await cachedFolder(
          "tile",
          [
            build,
            process.versions.v8,
            keepsRates,
            hashArrays(
              job.records,
              Buffer.from(JSON.stringify({ ...job, records: 0, start: 0, factors: 0 })),
              ...arraysIn(job.start),
              ...arraysIn(job.factors),
            ),
          ],
          async (target) => {
            const { labels, ...rest } = await workers.run(segmentTileTask, job);
            if (!keepsRates) rest.rates = new Float32Array();
            await Promise.all([
              writeFile(join(target, "labels"), deflateSync(labels, { level: 1 })),
              writeFile(join(target, "rest"), serialize(rest)),
            ]);
            resumed--;
          },
        );
        folders.set(tile, folder);
        report((done += job.records.length / spots.width) / total);
        return { folder, job: { ...job, records: new Int32Array(), start: { ...job.start, drawn: undefined } } };
      })();
      // Tiles are added up in one order, whichever finishes first.
      taken = Promise.all([finished, taken]).then(async ([{ folder, job }]) =>
        take(tile, job, deserialize(await readFile(join(folder, "rest"))) as TileResult),
      );
      taken.catch(() => undefined);
      return finished.then(() => undefined);
    }),
  );
  await taken;
  context.afterSaving(
    async () =>
      void (await Promise.all([...folders.values()].map((folder) => rm(folder, { recursive: true, force: true })))),
  );
  const { voxelSize, voxelLayers } = plan.settings;
  const labelBytes = 4 * Math.round(tiles.width / voxelSize) * Math.round(tiles.height / voxelSize) * (voxelLayers + 1);
  const labelsOf: Sampling["labelsOf"] = (tile) => {
    const folder = folders.get(tile);
    if (folder === undefined) return undefined;
    // In one chunk, which has a buffer to itself.
    const chunkSize = Math.max(Buffer.poolSize, labelBytes + 1);
    const { buffer, byteOffset, length } = inflateSync(readFileSync(join(folder, "labels")), { chunkSize });
    return new Int32Array(buffer, byteOffset, length / 4);
  };
  return {
    fates,
    expected,
    cellsOf,
    labelsOf,
    rates,
    backgroundRates: counts.map((count, i) => count / volumes[i % strata]),
    trace,
    resumed,
  };
}

function arraysIn(value: unknown): ArrayBufferView[] {
  if (ArrayBuffer.isView(value)) return [value];
  return typeof value === "object" && value !== null
    ? Object.values(value).flatMap(arraysIn)
    : [Buffer.from(String(value))];
}
