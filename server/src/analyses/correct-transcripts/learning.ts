/** Gathers a sample of the tissue, and trains on it. */
import { candidatesTask, HELD, type Candidates, type Neighbourhood } from "../../compute/correction/candidates";
import { untypicalOfRows } from "../../compute/correction/expression";
import { GATES, type GatePrior } from "../../compute/correction/gates";
import { RATE, trainGates, type GateEpoch, type TrainingSet } from "../../compute/correction/train";
import { sumByGroup } from "../../compute/by-group";
import { nearestNeighbours } from "../../compute/neighbours/nearest-neighbours";
import { planarNeighbours } from "../../compute/neighbours/planar";
import { principalComponents, projectRows, type Points } from "../../compute/pca";
import { Random } from "../../compute/random";
import { accumulate, groupItems, sequence } from "../../compute/shared";
import { columnMoments, copyRows, rowSums, type SparseRows } from "../../compute/sparse";
import { descendingOrder, indicesWhere } from "../../compute/statistics";
import { explainGpuFailure } from "../../compute/training/gpu-failure";
import type { Workers } from "../../compute/workers";
import { takeNumbers } from "../../model/columns";
import type { CurvePoint, TrainingUpdate } from "../../protocol/training";
import type { AnalysisContext } from "../analysis";
import { logNormalize, pcaInput } from "../cluster/preprocess";
import type { CorrectionParameters } from "./parameters";
import type { Dealt } from "./tissue";

const [SIMILAR_CELLS, COMPONENTS, COMPONENT_GENES, CLIP] = [50, 20, 500, 10];
const UPDATE_EVERY_MS = 400;
export const LOSS_AXIS = "Cross-entropy + divergence";

export interface TileRows {
  records: Int32Array;
  rows: Candidates;
}

export interface Sample {
  cells: Int32Array;
  tiles: Map<number, TileRows>;
  set: TrainingSet;
  /** Places counts of these cells among the principal components of their old ones. */
  project: (counts: SparseRows, workers: Workers) => Promise<Points>;
}

export interface Evidence {
  dealt: Dealt;
  cells: Neighbourhood;
  /** By type and gene. */
  untypical: Float32Array;
  typeCount: number;
  prior: GatePrior;
}

export async function rowsOfTile({ dealt, cells }: Evidence, tile: number, workers: Workers): Promise<TileRows> {
  const all = dealt.held.take(tile);
  let length = 0;
  for (let at = 0; at < all.length; at += HELD.width)
    if (cells.typeOf[all[at + HELD.cell] >> 1] >= 0) for (let i = 0; i < HELD.width; i++) all[length++] = all[at + i];
  const records = all.subarray(0, length);
  return { records, rows: await workers.run(candidatesTask, { records, cells }) };
}

function normalised(counts: SparseRows): SparseRows {
  const copy = copyRows(counts, sequence(counts.rowCount));
  logNormalize(
    copy,
    1000,
    rowSums(copy).map((total) => total || 1),
  );
  return copy;
}

async function componentsOf(
  counts: SparseRows,
  workers: Workers,
): Promise<Pick<Sample, "project"> & { scores: Points }> {
  const logs = normalised(counts);
  const moments = columnMoments(logs);
  const genes = Int32Array.from(descendingOrder(moments.variance).slice(0, COMPONENT_GENES)).sort();
  const pca = await principalComponents(
    pcaInput(logs, genes, CLIP, moments),
    Math.max(1, Math.min(COMPONENTS, genes.length - 1, counts.rowCount - 1)),
    workers,
  );
  return {
    scores: pca.scores,
    project: (other, pool) => projectRows(pcaInput(normalised(other), genes, CLIP, moments), pca, pool),
  };
}

/** Whole tiles, at random, and first the richest in each type, so that the classifier meets them all. */
function chooseTiles({ dealt, cells, typeCount }: Evidence, wanted: number, seed: number): number[] {
  const { tileOf, held } = dealt;
  const [keys, tileCount] = [held.keys, tileOf.reduce((a, b) => Math.max(a, b)) + 1];
  const sizesOf = (isCounted: (type: number) => boolean): Float64Array =>
    sumByGroup(
      tileOf.map((tile, cell) => (isCounted(cells.typeOf[cell]) ? tile : -1)),
      tileCount,
    );
  const [sizes, chosen] = [sizesOf((type) => type >= 0), new Set<number>()];
  let count = 0;
  for (const place of new Random(seed, 52).permutation(keys.length))
    if (count < wanted) {
      chosen.add(keys[place]);
      count += sizes[keys[place]];
    }
  for (let type = 0; type < typeCount; type++) {
    const own = sizesOf((other) => other === type);
    if (![...chosen].some((tile) => own[tile] > 0) && own.some(Boolean)) chosen.add(descendingOrder(own)[0]);
  }
  return [...chosen].sort((a, b) => a - b);
}

export async function gatherSample(
  evidence: Evidence,
  parameters: CorrectionParameters,
  seed: number,
  workers: Workers,
): Promise<Sample> {
  const { dealt, cells: all, untypical, typeCount, prior } = evidence;
  const chosen = chooseTiles(evidence, parameters.trainingCells, seed);
  const finding = Promise.all(chosen.map(async (tile) => [tile, await rowsOfTile(evidence, tile, workers)] as const));
  const cells = indicesWhere(all.typeOf.length, (cell) => all.typeOf[cell] >= 0 && chosen.includes(dealt.tileOf[cell]));
  const [counts, localOf, tiles] = [
    copyRows(dealt.counts, cells),
    new Int32Array(all.typeOf.length).fill(-1),
    new Map(await finding),
  ];
  cells.forEach((cell, local) => (localOf[cell] = local));
  const { scores, project } = await componentsOf(counts, workers);
  const plainOf = untypicalOfRows(
    counts,
    await nearestNeighbours(scores, Math.min(SIMILAR_CELLS, cells.length) - 1, seed, workers),
  );
  const near = await planarNeighbours(
    takeNumbers(all.x, cells),
    takeNumbers(all.y, cells),
    Math.min(parameters.windowCells, cells.length) - 1,
    Infinity,
    workers,
  );

  const [orders, genes, starts] = [
    parameters.nearest,
    counts.columnCount,
    new Int32Array(cells.length * parameters.nearest + 1),
  ];
  const eachRow = (visit: (group: number, tile: TileRows, row: number, cell: number) => void): void => {
    for (const tile of tiles.values())
      for (let row = 0, { held, neighbour, order } = tile.rows; row < held.length; row++) {
        const cell = tile.records[held[row] + HELD.cell] >> 1;
        if (localOf[neighbour[row]] >= 0) visit(localOf[cell] * orders + order[row], tile, row, cell);
      }
  };
  eachRow((group) => starts[group + 1]++);
  accumulate(starts);
  const [next, length] = [starts.slice(), starts[starts.length - 1]];
  const [[neighbour, gene], [features, priors]] = [
    [0, 0].map(() => new Int32Array(length)),
    [0, 0].map(() => new Float32Array(GATES * length)),
  ];
  eachRow((group, { records, rows }, row, cell) => {
    const at = next[group]++;
    const other = rows.neighbour[row];
    const g = (gene[at] = records[rows.held[row] + HELD.gene]);
    neighbour[at] = localOf[other];
    features[GATES * at] = rows.nearness[row];
    features[GATES * at + 1] = untypical[all.typeOf[cell] * genes + g];
    features[GATES * at + 2] = -untypical[all.typeOf[other] * genes + g];
    priors[GATES * at] = prior.intercept + prior.slope * rows.plainNearness[row];
  });
  // A cell at a time, since a table of all would be cells × genes.
  const offered = groupItems(neighbour, cells.length);
  for (let cell = 0; cell < cells.length; cell++) {
    const [from, to] = [starts[cell * orders], starts[(cell + 1) * orders]];
    const taken = offered.members.subarray(offered.starts[cell], offered.starts[cell + 1]);
    if (from === to && taken.length === 0) continue;
    const plain = plainOf(cell);
    for (let at = from; at < to; at++) priors[GATES * at + 1] = prior.intercept + prior.slope * plain[gene[at]];
    for (const at of taken) priors[GATES * at + 2] = prior.intercept - prior.slope * plain[gene[at]];
  }
  return {
    cells,
    tiles,
    project,
    set: {
      counts,
      typeOf: cells.map((cell) => all.typeOf[cell]),
      typeCount,
      near,
      orders,
      starts,
      neighbour,
      gene,
      features,
      priors,
    },
  };
}

export function describeTraining({ cells }: Sample): string {
  return `transcript correction on ${cells.length} cells`;
}

export function learn(
  sample: Sample,
  prior: GatePrior,
  parameters: CorrectionParameters,
  context: AnalysisContext,
): ReturnType<typeof trainGates> {
  const { epochs, windows, earlyStopPval: stopAtP } = parameters;
  const point = ({ loss }: GateEpoch, epoch: number): CurvePoint => ({ epoch, trainLoss: loss, rate: RATE });
  return context.stage({ id: "train", title: "Training", share: 0.4 }, (report) => {
    let sentAt = -Infinity;
    const onStep = (history: GateEpoch[], now: () => GateEpoch, fraction: number): void => {
      if (performance.now() - sentAt < UPDATE_EVERY_MS) return;
      sentAt = performance.now();
      const [own, epoch] = [now(), history.length + fraction];
      const until = (last: number): number => (last - epoch) * (history.at(-1)?.seconds ?? own.seconds / fraction);
      const training: TrainingUpdate = {
        ...{ description: describeTraining(sample), lossAxis: LOSS_AXIS, bestEpoch: history.length, epochs },
        ...{ isValidated: false, isResumable: false },
        points: [...history.map((done, i) => point(done, i + 1)), point(own, epoch)],
        secondsLeft: [until(history.length + 1), until(epochs)],
      };
      report(epoch / epochs, { training });
    };
    return context.stoppable((stop) =>
      trainGates(sample.set, {
        prior,
        epochs,
        windows,
        stopAtP,
        seed: context.seed,
        provider: context.provider,
        stop,
        onStep,
      }).catch(explainGpuFailure(context.provider, "Run it again with --device cpu.")),
    );
  });
}
