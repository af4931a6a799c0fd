/** What a job needs of a machine, from the size of its input. */
import type { Analysis } from "../analyses/analysis";
import { readSamples } from "../analyses/samples/samples";
import { openDataset } from "../formats/open-dataset";
import type { Dataset } from "../model/dataset";
import { isSlowToOpen, type Part } from "../model/part";
import type { ParameterValues } from "../protocol/analysis";
import { formatBytes, isAddress } from "../protocol/text";
import { UserError } from "../support/errors";
import { sizeOf } from "../support/files";
import { availableMemory } from "../support/memory";

export interface Size {
  cells: number;
  /** The matrix's stored values. */
  entries: number;
  transcripts: number;
}

interface Cost {
  bytes: Partial<Size>;
  /** On one core. */
  microseconds: Partial<Size>;
  /** Beyond this, more cores gain little. */
  threads: number;
}

const LIGHT: Cost = { bytes: { cells: 600 }, microseconds: { cells: 40, entries: 0.3 }, threads: 2 };
const OPERATION: Cost = { bytes: { cells: 1000 }, microseconds: { cells: 100, transcripts: 1 }, threads: 4 };
/** Also for an analysis that is not listed. */
const ON_THE_MATRIX: Cost = {
  bytes: { cells: 900, entries: 10 },
  microseconds: { cells: 1000, entries: 2 },
  threads: 8,
};
const CLUSTERING: Cost = { bytes: { cells: 1200, entries: 16 }, microseconds: { cells: 400, entries: 3 }, threads: 16 };
const COSTS: Record<string, Cost | undefined> = {
  ...{ qc: LIGHT, curate: LIGHT, "compare-samples": LIGHT, "probe-off-targets": LIGHT },
  ...{ crop: OPERATION, aggregate: OPERATION, rasterize: OPERATION, align: OPERATION, tiles: OPERATION },
  ...{ bin: OPERATION, "protein-gene-correlation": OPERATION },
  ...{ review: CLUSTERING, cluster: CLUSTERING, "cluster-samples": CLUSTERING },
  "label-transfer": { bytes: { cells: 1500, entries: 12 }, microseconds: { cells: 4000, entries: 4 }, threads: 16 },
  "position-gnn": { bytes: { cells: 1000, entries: 8 }, microseconds: { cells: 30_000 }, threads: 16 },
  resegment: { bytes: { cells: 1500, entries: 8 }, microseconds: { transcripts: 200 }, threads: 16 },
  "correct-transcripts": { bytes: { cells: 1500, entries: 16 }, microseconds: { transcripts: 60 }, threads: 16 },
};
const LEAST_BYTES = 0.2e9;
/** What a cluster is asked for beyond the estimate. A job that passes its request is killed. */
const ROOM = { bytes: 2e9, bytesPerThread: 0.4e9, timesMemory: 1.5, minutes: 20, timesDuration: 3 };
const WORK_PER_THREAD_S = 120;
/** A text file is sized by its bytes, since counting its rows means reading it through. */
const TEXT_BYTES = { cells: 3000, entries: 4, transcripts: 30 };

const costOf = (analysis: string): Cost => COSTS[analysis] ?? ON_THE_MATRIX;
const total = (rates: Partial<Size>, size: Size): number =>
  (Object.keys(size) as (keyof Size)[]).reduce((sum, key) => sum + (rates[key] ?? 0) * size[key], 0);

/** From the first copy's index. It does not count as a use of that copy. */
async function countIn<T>(part: Part<T>, key: keyof Size, count: (value: T) => number): Promise<number> {
  for (const source of part.sources) {
    if (isAddress(source.path)) return 0;
    if (isSlowToOpen(source)) return Math.round((await sizeOf(source.path).catch(() => 0)) / TEXT_BYTES[key]);
    const outcome = await part.withCopy(source, count);
    if (outcome) return outcome.result;
  }
  return 0;
}

async function matrixSize({ matrix }: Dataset): Promise<Size> {
  return {
    cells: await countIn(matrix, "cells", ({ cellCount }) => cellCount),
    entries: await countIn(matrix, "entries", ({ entryCount }) => entryCount),
    transcripts: 0,
  };
}

/** Zero for what the data set lacks, or holds at an address. */
export async function sizeOfDataset(dataset: Dataset): Promise<Size> {
  const size = await matrixSize(dataset);
  return {
    cells: size.cells || (await countIn(dataset.cells, "cells", ({ count }) => count)),
    entries: size.entries,
    transcripts: await countIn(dataset.transcripts, "transcripts", ({ count }) => count),
  };
}

/** Samples are read one at a time. Clustering them together also holds a sketch of all. */
export function jointSize(sizes: Size[], sketchCells: unknown = 0): Size {
  const each = Number(sketchCells) / sizes.length;
  const sizeIn = (key: keyof Size): number =>
    Math.max(...sizes.map((size) => size[key])) +
    sizes.reduce((sum, size) => sum + size[key] * Math.min(1, each / Math.max(1, size.cells)), 0);
  return { cells: sizeIn("cells"), entries: sizeIn("entries"), transcripts: 0 };
}

export function memoryFor(analysis: string, size: Size): number {
  return LEAST_BYTES + total(costOf(analysis).bytes, size);
}

export interface Demand {
  threads: number;
  memoryMb: number;
  minutes: number;
}

/** What to ask a cluster for. */
export function demandFor(analysis: string, size: Size): Demand {
  const cost = costOf(analysis);
  const seconds = total(cost.microseconds, size) / 1e6;
  const threads = Math.min(cost.threads, Math.max(1, Math.ceil(seconds / WORK_PER_THREAD_S)));
  const bytes = ROOM.bytes + ROOM.bytesPerThread * threads + ROOM.timesMemory * memoryFor(analysis, size);
  return {
    threads,
    memoryMb: 500 * Math.ceil(bytes / 500e6),
    minutes: ROOM.minutes + Math.ceil((ROOM.timesDuration * seconds) / threads / 60),
  };
}

export function refuseBeyondMemory(analysis: string, name: string, size: Size): void {
  const [needed, available] = [memoryFor(analysis, size), availableMemory()];
  if (needed > available)
    throw new UserError(
      `${analysis} needs about ${formatBytes(needed)} of memory for ${name}, and has ${formatBytes(available)} here. Analyse a --selection, or run it as a study on a cluster. To try all the same, set STROMA_MEMORY_GB.`,
    );
}

/** The guess from a text file's bytes can be several times too high, which is no ground for a refusal. */
export const isSizeGuessed = ({ matrix }: Dataset): boolean => isSlowToOpen(matrix.sources[0]);

async function knownSize(dataset: Dataset): Promise<Size> {
  return isSizeGuessed(dataset) ? { cells: 0, entries: 0, transcripts: 0 } : matrixSize(dataset);
}

/** The matrix is looked at only if the analysis reads it. */
export async function checkFit(analysis: Analysis, dataset: Dataset, { sketchCells }: ParameterValues): Promise<void> {
  if (analysis.checkSamples) {
    const sizes: Size[] = [];
    for (const { run } of await readSamples(dataset.path)) sizes.push(await knownSize(await openDataset(run)));
    refuseBeyondMemory(analysis.id, dataset.name, jointSize(sizes, sketchCells));
  } else if (analysis.needs.includes("matrix")) refuseBeyondMemory(analysis.id, dataset.name, await knownSize(dataset));
}
