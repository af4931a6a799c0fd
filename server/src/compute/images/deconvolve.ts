/** Richardson–Lucy deconvolution, for a fixed count of passes or by gradient consensus. */
import { quickNormal } from "../draws";
import { mix, Random } from "../random";
import { sum } from "../statistics";
import { abs, add, divide, exceeds, maximum, multiply, relu, subtract } from "../tensor/maths";
import { slice, sum as sumAlong, zerosLike } from "../tensor/shaping";
import { operation, type Tensor } from "../tensor/tensor";
import { defineTask } from "../workers";
import { blockInput, blur, reachOf, type Separated } from "./blur";
import type { Filtering } from "./engine";
import { runGraph } from "./programs";
import { gather, scatter, type Volume } from "./volume";

export interface Deconvolution {
  psf: Separated;
  method: "plain" | "consensus";
  /** Of the plain method. */
  passes: number;
  seed: number;
}

type Job = Filtering & { settings: Deconvolution };

const CONSENSUS = { maxPasses: 100, leastUpdated: 0.01, leastChange: 0.001, floor: 1e-4 };
const EXACT_SPLIT_BELOW = 64;

/** Each pass carries the error at a block's edge a little further in. */
export function deconvolutionHalo({ psf, method, passes }: Deconvolution): number {
  const reach = reachOf(psf);
  return reach + Math.ceil(Math.min(reach, 8) * Math.sqrt(method === "plain" ? passes / 2 : 8));
}

interface Optics {
  forward: (x: Tensor) => Tensor;
  back: (x: Tensor) => Tensor;
  /** By what to multiply an estimate whose blurred image is `blurred`, for it to explain `counts`. */
  factor: (counts: Tensor, blurred: Tensor) => Tensor;
}

function opticsOf(psf: Separated, depth: number, ones: Tensor): Optics {
  // A sum of terms can dip below zero where the function that it stands for is faint.
  const positive = (x: Tensor): Tensor => (psf.length > 1 ? relu(x) : x);
  const [forward, back] = [false, true].map((isAdjoint) => (x: Tensor) => blur(x, psf, depth, isAdjoint));
  const weight = divide(1, add(positive(back(ones)), 1e-7));
  return {
    forward: (x) => positive(forward(x)),
    back,
    factor: (counts, blurred) => multiply(positive(back(divide(counts, add(blurred, 1e-9)))), weight),
  };
}

async function plainly(data: Volume, { source, settings: { psf, passes }, device }: Job): Promise<Float32Array> {
  const build = (): { estimate: Tensor } => {
    const counts = blockInput("counts", data.shape);
    let estimate = add(zerosLike(counts), 1);
    const { forward, factor } = opticsOf(psf, source.shape[0], estimate);
    for (let pass = 0; pass < passes; pass++) estimate = multiply(estimate, factor(counts, forward(estimate)));
    return { estimate };
  };
  const key = ["deconvolve", data.shape, source.shape[0], psf, passes];
  return (await runGraph(device, key, build, { counts: data.values })).estimate;
}

/** How many of `count` photons fall on one side of a fair coin. */
function half(random: Random, count: number): number {
  if (count >= EXACT_SPLIT_BELOW) return Math.round((count + Math.sqrt(count) * quickNormal(random)) / 2);
  let heads = 0;
  for (let left = count; left > 0; left -= 32) {
    let bits = random.bits() >>> Math.max(0, 32 - left);
    bits -= (bits >>> 1) & 0x55555555;
    bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
    heads += Math.imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
  }
  return heads;
}

type Measure = "next" | "expected" | "seen1" | "seen2" | "gap1" | "gap2" | "updated" | "change" | "top";

/** One pass. All but `next` are given per row of the block's core, so that their totals are taken in double precision. */
function consensusPass({ shape }: Volume, { source, block, settings }: Job): Record<Measure, Tensor> {
  const [counts, first, estimate] = ["counts", "first", "estimate"].map((name) => blockInput(name, shape));
  const { forward, back, factor } = opticsOf(settings.psf, source.shape[0], add(zerosLike(counts), 1));
  const [halves, blurred] = [[first, subtract(counts, first)], forward(estimate)];
  const [a, b] = halves.map((part) => factor(multiply(part, 2), blurred));
  const agreement = blur(back(multiply(subtract(a, 1), subtract(b, 1))), settings.psf, source.shape[0]);
  const agrees = subtract(1, exceeds(0, agreement));
  const step = multiply(multiply(estimate, agrees), subtract(multiply(add(a, b), 0.5), 1));

  const { halo, height, width } = block;
  const core = (x: Tensor): Tensor =>
    slice(slice(slice(x, 1, 0, source.shape[0]), 2, halo, halo + height), 3, halo, halo + width);
  const total = (x: Tensor): Tensor => sumAlong(x, [3]);
  const [p, q1, q2] = [blurred, ...halves].map((x) => add(core(x), CONSENSUS.floor));
  const gap = (q: Tensor): Tensor => total(multiply(p, operation("Log", [divide(p, multiply(q, 2))], p.shape)));
  return {
    ...{
      next: add(estimate, step),
      expected: total(p),
      seen1: total(q1),
      seen2: total(q2),
      gap1: gap(q1),
      gap2: gap(q2),
    },
    ...{ updated: total(core(agrees)), change: maximum(abs(core(step)), 3), top: maximum(core(estimate), 3) },
  };
}

/** Two random halves of the photons each propose an update, which is made only where they agree. */
async function byConsensus(data: Volume, job: Job): Promise<Float32Array> {
  const { source, block, settings, device } = job;
  const [counts, random] = [data.values.map(Math.round), new Random(settings.seed, mix(block.y) + block.x)];
  const key = ["consensus", data.shape, source.shape[0], block.halo, settings.psf];
  const largest = (values: Float32Array): number => values.reduce((a, b) => Math.max(a, b));
  let estimate: Float32Array = new Float32Array(counts.length).fill(
    (sum(counts) / counts.length) * (data.shape[0] / source.shape[0]),
  );
  let [previous, divergences] = [estimate, [Infinity, Infinity]];
  for (let pass = 0; pass < CONSENSUS.maxPasses; pass++) {
    const first = counts.map((count) => half(random, count));
    const made = await runGraph(device, key, () => consensusPass(data, job), { counts, first, estimate });
    const expected = sum(made.expected);
    const now = ([1, 2] as const).map(
      (j) => sum(made[`gap${j}`]) / expected + Math.log(sum(made[`seen${j}`]) / expected),
    );
    if (now.some((divergence, j) => divergence > divergences[j])) return previous;
    [previous, estimate, divergences] = [estimate, made.next, now];
    if (sum(made.updated) < CONSENSUS.leastUpdated * source.shape[0] * block.height * block.width) break;
    if (largest(made.change) <= CONSENSUS.leastChange * largest(made.top)) break;
  }
  return estimate;
}

export const deconvolveTask = defineTask("deconvolve", async (job: Job) => {
  const solve = job.settings.method === "plain" ? plainly : byConsensus;
  scatter(await solve(gather(job.source, job.block), job), job.block, job.target);
});
