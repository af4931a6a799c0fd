/** Labels by rank correlation with the reference, as SingleR does (Aran et al., 2019). */
import { kMeansTask } from "../../compute/kmeans";
import { levelsOf, rankScoresTask } from "../../compute/labels/rank-scores";
import { principalComponents, takePoints } from "../../compute/pca";
import { aucOfRanks, averageRanks } from "../../compute/ranks";
import { float32s, int32s, sequence, sharedFloat32s } from "../../compute/shared";
import { columnMoments, sparseFrom } from "../../compute/sparse";
import { descendingOrder, indicesWhere, median } from "../../compute/statistics";
import { takeVector } from "../../model/frame";
import { UserError } from "../../support/errors";
import { pcaInput } from "../cluster/preprocess";
import { meansByGroup, rounded, sumsByGroup, type Labelling, type Method, type Transfer } from "./method";

const MAX_PROFILE_VALUES = 120_000_000;
const [AGGREGATE_GENES, AGGREGATE_COMPONENTS] = [1000, 20];
const WILCOX_MARKERS = 10;

/** Each type's profiles: its rows or, aggregated, the means of √n groups of them. */
async function profilesOf({ reference, parameters, seed, workers }: Transfer): Promise<Float64Array[][]> {
  const { logged, typeOf, types } = reference;
  const members = types.map((_, type) => indicesWhere(typeOf.length, (row) => typeOf[row] === type));
  let groups: Int32Array[] = members.map(({ length }) => sequence(length));
  if (parameters.aggregate && !reference.isProfiles) {
    const genes = Int32Array.from(descendingOrder(columnMoments(logged).variance).slice(0, AGGREGATE_GENES)).sort();
    const { scores } = await principalComponents(
      pcaInput(logged, genes),
      Math.min(AGGREGATE_COMPONENTS, genes.length - 1, logged.rowCount - 1),
      workers,
    );
    groups = await Promise.all(
      members.map(
        async (rows) =>
          (
            await workers.run(kMeansTask, {
              points: takePoints(scores, rows),
              k: Math.floor(Math.sqrt(rows.length)),
              seed,
              start: 0,
              tolerance: 1e-4,
            })
          ).labels,
      ),
    );
  } else if (logged.rowCount * logged.columnCount > MAX_PROFILE_VALUES)
    throw new UserError(
      "The reference is too large to use cell by cell. Leave out --no-aggregate, or set --max-cells-per-type.",
    );
  return members.map((rows, type) => {
    const [used, groupOf] = [[...new Set(groups[type])], new Int32Array(logged.rowCount).fill(-1)];
    const placeOf = new Map(used.map((group, place) => [group, place]));
    rows.forEach((row, i) => (groupOf[row] = placeOf.get(groups[type][i]) ?? -1));
    return meansByGroup(logged, groupOf, used.length);
  });
}

/** Type × gene: the values of that type's rows that are not 0. */
function valuesByType({ logged, typeOf, types }: Transfer["reference"]): number[][][] {
  const lists = types.map(() => Array.from({ length: logged.columnCount }, (): number[] => []));
  typeOf.forEach((type, row) => {
    for (let p = logged.starts[row]; p < logged.starts[row + 1]; p++)
      lists[type][logged.columns[p]].push(logged.values[p]);
  });
  return lists;
}

function markersOf({ reference, parameters: { deMethod, deN } }: Transfer): Int32Array[] {
  const { logged, typeOf, types } = reference;
  const sizes = types.map((_, type) => typeOf.filter((own) => own === type).length);
  const lists = deMethod === "mean" ? [] : valuesByType(reference);
  const withZeros = (type: number, gene: number): number[] =>
    lists[type][gene].concat(new Array<number>(sizes[type] - lists[type][gene].length).fill(0));
  const levels =
    deMethod === "classic"
      ? types.map((_, type) => Float64Array.from(lists[type], (__, gene) => median(withZeros(type, gene))))
      : meansByGroup(logged, typeOf, types.length);
  const count = deN ?? (deMethod === "wilcox" ? WILCOX_MARKERS : Math.round(500 * (2 / 3) ** Math.log2(types.length)));
  return types.flatMap((_, a) =>
    types.map((__, b) => {
      const gains = levels[a].map((level, gene) => level - levels[b][gene]);
      const higher = descendingOrder(gains).filter((gene) => gains[gene] > 0);
      if (deMethod !== "wilcox") return Int32Array.from(higher.slice(0, count));
      // Ranking is slow, and a gene that ranks well also has one of the larger differences.
      const [tested, isOwn] = [higher.slice(0, 10 * count), new Uint8Array(sizes[a] + sizes[b]).fill(1, 0, sizes[a])];
      const aucs = tested.map((gene) =>
        aucOfRanks(averageRanks([...withZeros(a, gene), ...withZeros(b, gene)]), isOwn),
      );
      return Int32Array.from(descendingOrder(aucs).slice(0, count), (i) => tested[i]);
    }),
  );
}

export const correlation: Method = async (transfer): Promise<Labelling> => {
  const { reference, parameters, workers, report, clusterOf } = transfer;
  const rowOf = parameters.level === "cluster" && clusterOf ? clusterOf : undefined;
  const query = rowOf
    ? sparseFrom(sumsByGroup(transfer.query, rowOf, rowOf.reduce((a, b) => Math.max(a, b)) + 1))
    : transfer.query;
  const [{ rowCount }, byType, typeCount] = [query, await profilesOf(transfer), reference.types.length];
  const [markers, labelStarts] = [markersOf(transfer), new Int32Array(typeCount + 1)];
  byType.forEach(({ length }, type) => (labelStarts[type + 1] = labelStarts[type] + length));
  const found = {
    scores: sharedFloat32s(new Float32Array(rowCount * typeCount).fill(NaN)),
    first: int32s(rowCount),
    second: int32s(rowCount).fill(-1),
    lead: float32s(rowCount),
  };
  const input = {
    query,
    ...levelsOf(byType.flat(), markers),
    labelStarts,
    markers,
    quantile: parameters.quantile,
    threshold: parameters.fineTune ? parameters.tuneThreshold : -1,
    ...found,
  };
  // Long ranges let many rows share the rounds of fine-tuning.
  await workers.overRanges(
    rankScoresTask,
    input,
    rowCount,
    Math.min(100_000, Math.ceil(rowCount / workers.count)),
    report,
  );

  const score = Float32Array.from(found.first, (type, row) => (type < 0 ? NaN : found.scores[row * typeCount + type]));
  const delta = score.map((own, row) => own - median(found.scores.subarray(row * typeCount, (row + 1) * typeCount)));
  const limits = reference.types.map((_, type) => {
    const own = delta.filter((__, row) => found.first[row] === type);
    const centre = median(own);
    return centre - parameters.pruneNmads * 1.4826 * median(own.map((value) => Math.abs(value - centre)));
  });
  const pruned = Uint8Array.from(delta, (own, row) => Number(!(own >= limits[found.first[row]])));
  const spread = <T extends Int32Array | Float32Array | Uint8Array>(values: T, width = 1): T =>
    rowOf ? takeVector(values, rowOf, width) : values;
  const [first, second, margin, deltas, isDoubtful] = [
    spread(found.first),
    spread(found.second),
    spread(found.lead),
    spread(delta),
    spread(pruned),
  ];
  const columns = {
    delta_median: (row: number) => rounded(deltas[row]),
    delta_next: (row: number) => rounded(margin[row]),
    pruned: (row: number) => isDoubtful[row] === 1,
  };
  return { first, second, margin, isDoubtful, columns, score: spread(score), scores: spread(found.scores, typeCount) };
};
