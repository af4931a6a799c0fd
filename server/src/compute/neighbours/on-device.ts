/**
 * Nearest neighbours on the chosen device. A GPU compares every pair, as dense products, and sends back only the best score in
 * each group of points. The k nearest are in the k best groups, which the CPU then goes through.
 */
import type { Points } from "../pca";
import { float32s, int32s, sequence, sharedInt32s } from "../shared";
import { affine } from "../tensor/maths";
import { floatsOf, Program } from "../tensor/program";
import type { Provider } from "../tensor/runtime";
import { reshape } from "../tensor/shaping";
import { input, integers, operation } from "../tensor/tensor";
import type { Report, Workers } from "../workers";
import { nearestNeighbours, rerankTask, type Neighbours } from "./nearest-neighbours";

/** The scores of a block stay within the 128 MB that every WebGPU device allows a buffer. */
const [BLOCK_QUERIES, BLOCK_GROUPS, GROUP] = [1024, 256, 64];

export async function neighboursOn(
  provider: Provider,
  points: Points,
  k: number,
  seed: number,
  workers: Workers,
  report?: Report,
): Promise<Neighbours & { recall: number }> {
  if (provider === "cpu") return nearestNeighbours(points, k, seed, workers, report);
  const { count, dimensions, values } = points;
  const groups = Math.min(BLOCK_GROUPS, Math.ceil(count / GROUP));
  const [size, kept] = [groups * GROUP, k + 3];
  const rowsFrom = (first: number, rows: number): Float32Array =>
    new Float32Array(rows * dimensions).map((_, i) => values[first * dimensions + i] ?? 0);
  const blocks = Array.from({ length: Math.ceil(count / size) }, (_, b) => {
    const others = rowsFrom(b * size, size);
    // The nearest has the highest q·p − |p|²/2, and padding the lowest.
    return {
      others,
      offsets: new Float32Array(size).map((_, p) =>
        b * size + p < count
          ? -others.subarray(p * dimensions, (p + 1) * dimensions).reduce((total, value) => total + value * value, 0) /
            2
          : -1e30,
      ),
    };
  });
  const scores = affine(
    input("queries", [BLOCK_QUERIES, dimensions]),
    input("others", [size, dimensions]),
    input("offsets", [size]),
  );
  const best = operation(
    "ReduceMax",
    [reshape(scores, [BLOCK_QUERIES, groups, GROUP]), integers([2])],
    [BLOCK_QUERIES, groups],
    { keepdims: 0 },
  );
  const program = await Program.load({ best }, { device: { provider } });
  const result = { count, k, indices: int32s(count * k), distances: float32s(count * k) };
  const candidates = int32s(BLOCK_QUERIES * kept * GROUP);
  for (let first = 0; first < count; first += BLOCK_QUERIES) {
    const [rows, queries] = [
      sharedInt32s(sequence(Math.min(BLOCK_QUERIES, count - first)).map((q) => first + q)),
      rowsFrom(first, BLOCK_QUERIES),
    ];
    const [tops, chosen] = [
      new Float32Array(rows.length * kept).fill(-Infinity),
      new Int32Array(rows.length * kept).fill(-1),
    ];
    for (const [b, block] of blocks.entries()) {
      const found = floatsOf((await program.run({ queries, ...block })).best);
      for (let q = 0; q < rows.length; q++)
        for (let group = 0; group < groups; group++) {
          let at = (q + 1) * kept - 1;
          if (found[q * groups + group] <= tops[at]) continue;
          for (; at > q * kept && tops[at - 1] < found[q * groups + group]; at--)
            [tops[at], chosen[at]] = [tops[at - 1], chosen[at - 1]];
          [tops[at], chosen[at]] = [found[q * groups + group], b * groups + group];
        }
    }
    chosen.forEach((group, c) => {
      for (let i = 0, other = GROUP * group; i < GROUP; i++, other++)
        candidates[c * GROUP + i] = other < count ? other : -1;
    });
    await workers.overRanges(
      rerankTask,
      {
        points,
        queries: rows,
        candidates: candidates.subarray(0, chosen.length * GROUP),
        rows,
        result,
        withSelf: false,
      },
      rows.length,
      256,
    );
    report?.(first / count);
  }
  await program.release();
  return { ...result, recall: 1 };
}
