/** Labels by mutual nearest neighbours in the reference's principal components, as Seurat does (Stuart et al., 2019). */
import { nearestAmong, type Neighbours } from "../../compute/neighbours/nearest-neighbours";
import { principalComponents, projectRows, unitLength, type Pca, type Points } from "../../compute/pca";
import { float32s, sequence } from "../../compute/shared";
import { columnMoments, copyRows, type SparseRows } from "../../compute/sparse";
import { descendingOrder, quantileOfSorted, sortedFinite } from "../../compute/statistics";
import { groupBy } from "../../support/collections";
import { UserError } from "../../support/errors";
import { logNormalize, pcaInput } from "../cluster/preprocess";
import { nearnessWeights, projectLabels, projectValues } from "../cluster/sketch";
import { chooseGenes } from "../cluster/variable-genes";
import type { Labelling, Method, Transfer } from "./method";

const [TARGET_SUM, CLIP] = [1e4, 10];

type Anchor = NonNullable<Labelling["anchors"]>[number];
/** Points have the reference's rows first, and then the query's. */
type Finder = (points: Points, queries: Int32Array, members: Int32Array, k: number) => Promise<Neighbours>;

const rowOf = ({ k, indices }: Neighbours, row: number, most = k): Int32Array =>
  indices.subarray(row * k, row * k + Math.min(k, most));

/** The genes with the largest loadings of either sign, as many from each component as the limit allows. */
function topGenes({ loadings, scores: { dimensions } }: Pca, limit: number): number[] {
  const orders = Array.from({ length: dimensions }, (_, d) =>
    descendingOrder(loadings.filter((__, i) => i % dimensions === d)),
  );
  const union = (each: number): number[] => [
    ...new Set(orders.flatMap((order) => [...order.slice(0, each), ...order.slice(-each)])),
  ];
  let each = 1;
  while (each < 50 && union(each + 1).length < limit) each++;
  return union(each);
}

function denseRows(matrices: SparseRows[], genes: number[]): Points {
  const count = matrices.reduce((total, { rowCount }) => total + rowCount, 0);
  const [values, placeOf] = [float32s(count * genes.length), new Map(genes.map((gene, place) => [gene, place]))];
  let first = 0;
  for (const { rowCount, starts, columns, values: own } of matrices) {
    for (let row = 0; row < rowCount; row++)
      for (let p = starts[row], place; p < starts[row + 1]; p++)
        if ((place = placeOf.get(columns[p])) !== undefined) values[(first + row) * genes.length + place] = own[p];
    first += rowCount;
  }
  return { count, dimensions: genes.length, values };
}

/** `query` of an anchor is a row of the points. */
async function findAnchors(
  unit: Points,
  sides: Int32Array[],
  nearest: Finder,
  { kAnchor, kScore }: Transfer["parameters"],
  passes: (anchor: Anchor) => boolean,
): Promise<Anchor[]> {
  const tables: Neighbours[] = [];
  for (const members of sides)
    tables.push(await nearest(unit, sequence(unit.count), members, Math.max(kAnchor, kScore)));
  const [amongReference, amongQuery] = tables;
  const anchors = [...sides[0]]
    .flatMap((reference) =>
      [...rowOf(amongQuery, reference, kAnchor)].flatMap((query) =>
        rowOf(amongReference, query, kAnchor).includes(reference) ? [{ reference, query, score: 0 }] : [],
      ),
    )
    .filter(passes);
  if (anchors.length === 0)
    throw new UserError(
      "No cell of the reference and of the run are each other's neighbours. The reference does not fit; choose another, or another --method.",
    );
  const hood = (point: number): number[] => tables.flatMap((table) => [...rowOf(table, point, kScore)]);
  const overlaps = anchors.map(
    ({ reference, query }) => 2 * hood(query).length - new Set([...hood(reference), ...hood(query)]).size,
  );
  const [low, high] = [0.01, 0.9].map((share) => quantileOfSorted(sortedFinite(overlaps), share));
  return anchors.map((anchor, a) => ({
    ...anchor,
    score: high > low ? Math.max(0, Math.min(1, (overlaps[a] - low) / (high - low))) : 1,
  }));
}

export const anchors: Method = async ({
  query: counts,
  reference,
  parameters,
  seed,
  workers,
  report,
  warnings,
  sketch,
}): Promise<Labelling> => {
  const { typeOf, types, linear } = reference;
  if (reference.isProfiles)
    throw new UserError(
      "Anchors need a reference of single cells, and this one holds profiles. Use --method correlation.",
    );
  const [own, query] = [
    copyRows(linear, sequence(linear.rowCount)),
    copyRows(counts, sketch?.cells ?? sequence(counts.rowCount)),
  ];
  const { selected } = chooseGenes(own, logNormalize(own, TARGET_SUM), {
    flavor: "seurat_v3",
    nTopGenes: parameters.nVariable,
  });
  logNormalize(query, TARGET_SUM);
  const pca = await principalComponents(
    pcaInput(own, selected, CLIP),
    Math.min(parameters.dims, own.rowCount - 1, selected.length - 1),
    workers,
  );
  const projected = await projectRows(pcaInput(query, selected, CLIP, columnMoments(own)), pca, workers);
  const points = {
    ...projected,
    count: own.rowCount + query.rowCount,
    values: float32s(pca.scores.values.length + projected.values.length),
  };
  points.values.set(pca.scores.values);
  points.values.set(projected.values, pca.scores.values.length);
  const sides = [sequence(own.rowCount), sequence(query.rowCount).map((row) => own.rowCount + row)];
  const nearest: Finder = (among, queries, members, k) =>
    nearestAmong(among, { queries, members, withSelf: true }, Math.min(k, members.length), seed, workers);
  report(0.3);

  const { kFilter = Infinity } = parameters;
  if (parameters.kFilter && kFilter > Math.min(own.rowCount, query.rowCount))
    warnings.push("There are fewer cells than --k-filter, so the anchors are not filtered.");
  const filterGenes = (): number[] =>
    topGenes(pca, Math.max(parameters.maxFeatures, 2 * pca.scores.dimensions)).map((gene) => selected[gene]);
  const byGenes =
    kFilter <= Math.min(own.rowCount, query.rowCount)
      ? await nearest(unitLength(denseRows([own, query], filterGenes())), sides[0], sides[1], kFilter)
      : undefined;
  const found = await findAnchors(
    unitLength(points),
    sides,
    nearest,
    parameters,
    (anchor) => !byGenes || rowOf(byGenes, anchor.reference).includes(anchor.query),
  );
  report(0.7);

  const byCell = groupBy(found, (anchor) => String(anchor.query));
  if (byCell.size < parameters.kWeight)
    warnings.push(`Only ${byCell.size} cells are in an anchor, fewer than --k-weight.`);
  const near = await nearest(points, sides[1], Int32Array.from(byCell.keys(), Number).sort(), parameters.kWeight);
  let scores: Float32Array = new Float32Array(query.rowCount * types.length);
  const weights = new Float64Array(near.k);
  for (let row = 0; row < query.rowCount; row++) {
    if (query.starts[row] === query.starts[row + 1]) continue;
    const [voters, distances] = [[] as Anchor[], [] as number[]];
    for (let j = row * near.k; voters.length < near.k; j++)
      for (const anchor of byCell.get(String(near.indices[j]))?.slice(0, near.k - voters.length) ?? [])
        distances[voters.push(anchor) - 1] = near.distances[j];
    nearnessWeights(
      distances,
      near.distances[(row + 1) * near.k - 1],
      weights,
      voters.map(({ score }) => score),
      (2 / parameters.sdWeight) ** 2,
    );
    voters.forEach((anchor, j) => (scores[row * types.length + typeOf[anchor.reference]] += weights[j]));
  }
  const orderOf = (all: Float32Array, row: number): number[] =>
    descendingOrder(all.subarray(row * types.length, (row + 1) * types.length));
  const vote =
    sketch &&
    projectLabels(
      sketch.projection,
      sequence(query.rowCount).map((row) => orderOf(scores, row)[0]),
    );
  if (sketch) scores = projectValues(sketch.projection, scores, types.length);
  const made = {
    first: new Int32Array(counts.rowCount),
    second: new Int32Array(counts.rowCount),
    score: new Float32Array(counts.rowCount),
    margin: new Float32Array(counts.rowCount),
  };
  for (let row = 0; row < counts.rowCount; row++) {
    const [best, next] = orderOf(scores, row);
    const [top, below] = [best, next].map((type) => scores[row * types.length + type]);
    [made.first[row], made.score[row]] =
      vote && parameters.guideCompat ? [vote.labels[row], vote.agreement[row]] : [top > 0 ? best : -1, top];
    [made.second[row], made.margin[row]] = [next, top - below];
  }
  const listed = found.map((anchor) => ({
    ...anchor,
    query: sketch ? sketch.cells[anchor.query - own.rowCount] : anchor.query - own.rowCount,
  }));
  return {
    ...made,
    scores,
    isDoubtful: Uint8Array.from(made.score, (score) => Number(score < parameters.minScore)),
    columns: {},
    agreement: vote?.agreement,
    anchors: listed,
  };
};
