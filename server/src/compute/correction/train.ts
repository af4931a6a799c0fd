/** Fits the gates on windows of neighbouring cells. */
import type { NeighbourTable } from "../neighbours/exact";
import { Random } from "../random";
import { lowerBound, type SparseRows } from "../sparse";
import { mean, sortedFinite } from "../statistics";
import type { Feeds } from "../tensor/program";
import type { Provider } from "../tensor/runtime";
import { freshState } from "../training/adamw";
import { initialWeights } from "../training/layers";
import { closeQuietly, FusedLearner } from "../training/learners";
import { layoutOf } from "../training/problem";
import { gateModel, GATES, gatesProblem, type GateModel, type GatePrior } from "./gates";

export const RATE = 0.001;
const NOISE_POOL = 1 << 20;

/** The cells that train, and their candidate rows: those of cell c and order j start at `starts[c × orders + j]`. */
export interface TrainingSet {
  counts: SparseRows;
  typeOf: Int32Array;
  typeCount: number;
  /** Each cell with these is a window. */
  near: NeighbourTable;
  orders: number;
  starts: Int32Array;
  neighbour: Int32Array;
  gene: Int32Array;
  /** Three per row: the features with the types, and the prior's log-odds. */
  features: Float32Array;
  priors: Float32Array;
}

class Windows {
  feeds: Feeds = {};
  private readonly counts: Float32Array;
  private readonly labels: Float32Array;
  private readonly placeOf: Int32Array;
  private readonly noise: Float32Array;
  private readonly integers: Int32Array[];
  private readonly floats: Float32Array[];

  constructor(
    private readonly set: TrainingSet,
    private readonly random: Random,
  ) {
    const [size, most] = [set.near.k + 1, set.gene.length];
    this.counts = new Float32Array(size * set.counts.columnCount);
    this.labels = new Float32Array(size * set.typeCount);
    this.placeOf = new Int32Array(set.typeOf.length);
    this.integers = [0, 0, 0].map(() => new Int32Array(most));
    this.floats = [0, 0].map(() => new Float32Array(GATES * most));
    const largest = set.starts.reduce((longest, start, i) => Math.max(longest, start - (set.starts[i - 1] ?? 0)), 0);
    this.noise = new Float32Array(NOISE_POOL + GATES * Math.min(most, size * largest)).map(
      () => -Math.log(1 / random.uniform() - 1),
    );
  }

  /** False if no row of that order has both its cells in the window. One order at a time, no transcript moves twice. */
  load(centre: number, order: number): boolean {
    const { set, counts, labels, placeOf } = this;
    const { starts, columns, values, columnCount } = set.counts;
    const cells = [centre, ...set.near.indices.subarray(centre * set.near.k, (centre + 1) * set.near.k)];
    const [[rows, from, to], [features, prior]] = [this.integers, this.floats];
    for (const array of [counts, labels]) array.fill(0);
    placeOf.fill(-1);
    cells.forEach((cell, place) => {
      placeOf[cell] = place;
      labels[place * set.typeCount + set.typeOf[cell]] = 1;
      for (let p = starts[cell]; p < starts[cell + 1]; p++) counts[place * columnCount + columns[p]] = values[p];
    });
    let length = 0;
    for (const cell of cells)
      for (
        let row = set.starts[cell * set.orders + order], end = set.starts[cell * set.orders + order + 1];
        row < end;
        row++
      ) {
        const other = placeOf[set.neighbour[row]];
        if (other < 0) continue;
        from[length] = placeOf[cell] * columnCount + set.gene[row];
        to[length] = other * columnCount + set.gene[row];
        rows[length++] = row;
      }
    for (let i = 0; i < length; i++)
      for (let gate = 0; gate < GATES; gate++) {
        features[gate * length + i] = set.features[GATES * rows[i] + gate];
        prior[gate * length + i] = set.priors[GATES * rows[i] + gate];
      }
    const start = this.random.below(NOISE_POOL);
    this.feeds = {
      ...{
        counts,
        labels,
        from: from.subarray(0, length),
        to: to.subarray(0, length),
        perRow: Float32Array.of(1 / length),
      },
      features: features.subarray(0, GATES * length),
      prior: prior.subarray(0, GATES * length),
      noise: this.noise.subarray(start, start + GATES * length),
    };
    return length > 0;
  }
}

/** The two-sample Kolmogorov-Smirnov test's p, by its limiting distribution. */
export function sameDistributionP(first: number[], second: number[]): number {
  const [a, b] = [first, second].map(sortedFinite);
  const below = (sorted: Float64Array, value: number): number =>
    lowerBound(sorted, 0, sorted.length, value) / sorted.length;
  const gap = [...a, ...b].reduce((most, value) => Math.max(most, Math.abs(below(a, value) - below(b, value))), 0);
  const z = gap * Math.sqrt((a.length * b.length) / (a.length + b.length));
  let p = 0;
  for (let k = 1; k <= 100; k++) p += 2 * (-1) ** (k - 1) * Math.exp(-2 * (k * z) ** 2);
  return z < 0.2 ? 1 : p;
}

export interface GateEpoch {
  loss: number;
  entropy: number;
  seconds: number;
}

export interface GatePlan {
  prior: GatePrior;
  epochs: number;
  windows: number;
  stopAtP: number;
  seed: number;
  provider: Provider;
  stop: AbortSignal;
  /** `now` holds the means of the epoch under way, of which `fraction` is done. */
  onStep(history: GateEpoch[], now: () => GateEpoch, fraction: number): void;
}

export async function trainGates(
  set: TrainingSet,
  plan: GatePlan,
): Promise<{ model: GateModel; history: GateEpoch[] }> {
  const random = new Random(plan.seed, 51);
  const windows = new Windows(set, random);
  const problem = gatesProblem(
    { cells: set.near.k + 1, genes: set.counts.columnCount, types: set.typeCount },
    plan.prior,
    () => windows.feeds,
  );
  const layout = layoutOf(problem);
  const learner = await FusedLearner.open(
    problem,
    { provider: plan.provider },
    1,
    { weightDecay: 0, clipNorm: 0 },
    freshState(initialWeights(layout, plan.seed)),
  );
  const [history, entropies, batch] = [
    [] as GateEpoch[],
    [] as number[][],
    { items: Int32Array.of(0), share: 1, draw: 0 },
  ];
  const hasSettled = (): boolean =>
    entropies.length >= 2 &&
    sameDistributionP(entropies[entropies.length - 1], entropies[entropies.length - 2]) > plan.stopAtP;
  try {
    for (let steps = 0; history.length < plan.epochs && !plan.stop.aborted && !hasSettled();) {
      const [losses, own, startedAt] = [[] as number[], [] as number[], performance.now()];
      const now = (): GateEpoch => ({
        loss: mean(losses),
        entropy: mean(own),
        seconds: (performance.now() - startedAt) / 1000,
      });
      for (let i = 0, count = plan.windows * set.orders; i < count && !plan.stop.aborted; i++) {
        if (!windows.load(random.below(set.typeOf.length), i % set.orders)) continue;
        const [loss, entropy] = await learner.step(batch, ++steps, RATE);
        losses.push(loss);
        own.push(entropy);
        plan.onStep(history, now, (i + 1) / count);
      }
      history.push(now());
      entropies.push(own);
    }
    return { model: gateModel(layout, (await learner.read()).weights), history };
  } finally {
    await closeQuietly(learner);
  }
}
