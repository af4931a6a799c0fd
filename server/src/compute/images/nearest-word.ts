/** Gives each voxel the codeword nearest to its intensities. */
import { closeSync, openSync, readSync } from "node:fs";
import { add, affine, atMost, divide, exceeds, maximum, multiply, relu, sqrt, square, subtract } from "../tensor/maths";
import type { Device } from "../tensor/runtime";
import { reduction, sum } from "../tensor/shaping";
import { constant, input, type Tensor } from "../tensor/tensor";
import { runGraph } from "./programs";
import { OUTSIDE } from "./warp";

const [CHUNK, BATCH] = [16_384, 1024];

/** A bit's intensity x counts as (x − background) / norm, cut to between 0 and 1. */
export interface Scaling {
  background: number[];
  norm: number[];
}

export interface Matching extends Scaling {
  bitCount: number;
  /** Codeword by codeword, each of length 1. */
  words: Float32Array;
  magnitude: [least: number, most: number];
  /** The furthest that a voxel may be from its codeword. */
  voxelDistance: number;
}

export interface Match {
  /** Its place among the voxels that were read. */
  at: number;
  word: number;
  distance: number;
  magnitude: number;
  /** Unscaled, and valid during the visit only. */
  intensities: Float32Array;
}

function scaled(x: Tensor, shape: number[]): Tensor {
  return atMost(relu(divide(subtract(x, input("background", shape)), input("norm", shape))), 1);
}

/** Of voxels as [bit, voxel]; 0 where any bit is `OUTSIDE`. */
function magnitudeGraph(bitCount: number): { magnitude: Tensor } {
  const x = input("x", [bitCount, CHUNK]);
  const isInside = exceeds(reduction("ReduceMin", x, [0]), OUTSIDE / 2);
  return { magnitude: multiply(sqrt(sum(square(scaled(x, [bitCount, 1])), [0])), isInside) };
}

/** Of voxels as [voxel, bit]. A tie goes to the earlier word. It does without ArgMax, whose integers some GPUs lack. */
function nearestGraph(bitCount: number, wordCount: number): Record<"cosine" | "word", Tensor> {
  const s = scaled(input("x", [BATCH, bitCount]), [1, bitCount]);
  const products = affine(s, input("words", [wordCount, bitCount]));
  const best = maximum(products, 1);
  const fromEnd = constant(
    Array.from({ length: wordCount }, (_, i) => wordCount - i),
    [1, wordCount],
  );
  return {
    cosine: divide(best, add(sqrt(sum(square(s), [1])), 1e-12)),
    word: subtract(wordCount, maximum(multiply(subtract(1, exceeds(best, products)), fromEnd), 1)),
  };
}

/** `paths` are files of float32, one per bit. Visits in order the voxels of `runs` that match a codeword. */
export async function eachMatch(
  device: Device,
  paths: string[],
  runs: [from: number, to: number][],
  { bitCount, words, magnitude: [least, most], voxelDistance, ...scaling }: Matching,
  visit: (match: Match) => void,
): Promise<void> {
  const feeds = {
    background: new Float32Array(scaling.background),
    norm: new Float32Array(scaling.norm),
    words: words.slice(),
  };
  const [chunk, batch, wordCount] = [
    new Float32Array(bitCount * CHUNK),
    new Float32Array(BATCH * bitCount),
    words.length / bitCount,
  ];
  let waiting: { at: number; magnitude: number }[] = [];
  const flush = async (): Promise<void> => {
    const build = (): ReturnType<typeof nearestGraph> => nearestGraph(bitCount, wordCount);
    const { cosine, word } = await runGraph(device, ["nearest", bitCount, wordCount], build, { ...feeds, x: batch });
    waiting.forEach(({ at, magnitude }, i) => {
      const distance = Math.sqrt(Math.max(0, 2 - 2 * cosine[i]));
      if (distance <= voxelDistance)
        visit({
          at,
          magnitude,
          distance,
          word: word[i],
          intensities: batch.subarray(i * bitCount, (i + 1) * bitCount),
        });
    });
    waiting = [];
  };
  const files = paths.map((path) => openSync(path, "r"));
  try {
    let first = 0;
    for (const [start, end] of runs)
      for (let from = start; from < end; from += CHUNK) {
        const count = Math.min(CHUNK, end - from);
        files.forEach((file, bit) => readSync(file, chunk, 4 * bit * CHUNK, 4 * count, 4 * from));
        const { magnitude } = await runGraph(device, ["magnitude", bitCount], () => magnitudeGraph(bitCount), {
          ...feeds,
          x: chunk,
        });
        for (let i = 0; i < count; i++) {
          if (!(magnitude[i] > 0 && magnitude[i] >= least && magnitude[i] <= most)) continue;
          for (let bit = 0; bit < bitCount; bit++) batch[waiting.length * bitCount + bit] = chunk[bit * CHUNK + i];
          if (waiting.push({ at: first + i, magnitude: magnitude[i] }) === BATCH) await flush();
        }
        first += count;
      }
    if (waiting.length > 0) await flush();
  } finally {
    for (const file of files) closeSync(file);
  }
}
