/** What a job needs of a machine, from the size of its input. */
import type { Analysis } from "../analyses/analysis";
import { readSamples } from "../analyses/samples/samples";
import { sizeOf as voxelCount } from "../compute/images/volume";
import { openDataset } from "../formats/open-dataset";
import { anyStackOf } from "../formats/stacks/open";
import type { Dataset } from "../model/dataset";
import { isSlowToOpen, type Part } from "../model/part";
import type { ParameterValues } from "../protocol/analysis";
import { formatBytes, isAddress } from "../protocol/text";
import { UserError } from "../support/errors";
import { sizeOf } from "../support/files";
import { availableMemory } from "../support/memory";
import { costOf, total, type Size } from "./costs";

const LEAST_BYTES = 0.2e9;
/** What a cluster is asked for beyond the estimate. A job that passes its request is killed. */
const ROOM = { bytes: 2e9, bytesPerThread: 0.4e9, timesMemory: 1.5, minutes: 20, timesDuration: 3 };
const WORK_PER_THREAD_S = 120;
/** A text file is sized by its bytes, since counting its rows means reading it through. */
const TEXT_BYTES = { cells: 3000, entries: 4, transcripts: 30 };
type Counted = keyof typeof TEXT_BYTES;
/** With one of these, a job reads a part of the run whose size is not known beforehand. */
const NARROWING = ["selection", "box", "polygon", "shapes", "zRange"];

/** From the first copy's index. It does not count as a use of that copy. */
async function countIn<T>(part: Part<T>, key: Counted, count: (value: T) => number): Promise<number> {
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

/** A stack that cannot be opened is left for the analysis to name. */
async function imageSize({ experiment }: Dataset): Promise<Pick<Size, "stackVoxels" | "voxels">> {
  if (!experiment) return {};
  try {
    const stackVoxels = voxelCount((await anyStackOf(experiment).open()).shape);
    return { stackVoxels, voxels: stackVoxels * experiment.tiles.length };
  } catch (error) {
    if (error instanceof UserError) return {};
    throw error;
  }
}

/** Zero for what the data set lacks, or holds at an address. */
export async function sizeOfDataset(dataset: Dataset): Promise<Size> {
  const size = await matrixSize(dataset);
  return {
    cells: size.cells || (await countIn(dataset.cells, "cells", ({ count }) => count)),
    entries: size.entries,
    transcripts: await countIn(dataset.transcripts, "transcripts", ({ count }) => count),
    ...(await imageSize(dataset)),
  };
}

/** Samples are read one at a time. Clustering them together also holds a sketch of all. */
export function jointSize(sizes: Size[], sketchCells: unknown = 0): Size {
  const each = Number(sketchCells) / sizes.length;
  const sizeIn = (key: Counted): number =>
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
      `${analysis} needs about ${formatBytes(needed)} of memory for ${name}, and has ${formatBytes(available)} here. Analyse a ${size.stackVoxels ? "--z-range" : "--selection"}, or run it as a study on a cluster. To try all the same, set STROMA_MEMORY_GB.`,
    );
}

/** The guess from a text file's bytes can be several times too high, which is no ground for a refusal. */
export const isSizeGuessed = ({ matrix }: Dataset): boolean => isSlowToOpen(matrix.sources[0]);

async function knownSize(dataset: Dataset): Promise<Size> {
  if (isSizeGuessed(dataset)) return { cells: 0, entries: 0, transcripts: 0 };
  return { ...(await matrixSize(dataset)), ...(await imageSize(dataset)) };
}

export const isNarrowed = (parameters: ParameterValues): boolean => NARROWING.some((name) => parameters[name]);

export async function checkFit(analysis: Analysis, dataset: Dataset, parameters: ParameterValues): Promise<void> {
  if (isNarrowed(parameters) || Object.keys(costOf(analysis.id).bytes).length === 0) return;
  if (!analysis.checkSamples) return refuseBeyondMemory(analysis.id, dataset.name, await knownSize(dataset));
  const sizes: Size[] = [];
  for (const { run } of await readSamples(dataset.path)) sizes.push(await knownSize(await openDataset(run)));
  refuseBeyondMemory(analysis.id, dataset.name, jointSize(sizes, parameters.sketchCells));
}
