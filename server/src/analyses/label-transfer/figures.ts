import { sumByGroup } from "../../compute/by-group";
import { CALLS } from "../../compute/labels/doublets";
import { positionsAmong } from "../../compute/shared";
import { crossCounts, sum } from "../../compute/statistics";
import { heatMap, histogram, violins } from "../../figures/charts";
import { tissueMap, umapPlot } from "../../figures/point-map";
import { panels } from "../../figures/raster";
import { takeNumbers } from "../../model/columns";
import type { Figure, FigureSpec } from "../../protocol/figure";
import { MISSING_COLOR, UNASSIGNED } from "../../protocol/palette";
import { axesOf, cellMaps, groupMaps } from "../cell-figures";
import { markerDotPlot } from "../cluster/markers";
import type { Row } from "../outputs";
import { clusterRows } from "./tables";
import type { Labelled } from "./transfer";

const MAX_CLUSTERS_SHOWN = 60;

function proportions(rows: Row[], names: string[], colors: string[]): FigureSpec {
  const values = rows.flatMap((row, order) => [
    { set: "Run", type: row.cell_type, share: row.frac_xenium, order },
    { set: "Reference", type: row.cell_type, share: row.frac_reference, order },
  ]);
  return {
    ...{ width: 130, height: 300, data: { values }, mark: { type: "bar", tooltip: true } },
    encoding: {
      x: { field: "set", title: null, axis: { labelAngle: 0 } },
      y: {
        field: "share",
        type: "quantitative",
        title: "Share of cells",
        axis: { format: "%" },
        scale: { domain: [0, 1] },
      },
      order: { field: "order", sort: "descending" },
      color: {
        field: "type",
        title: "Cell type",
        scale: { domain: names, range: colors },
        legend: { symbolLimit: 60, columns: Math.ceil(Math.min(60, names.length) / 20) },
      },
    },
  };
}

/** Best type × scored type. */
function meanScores({ labelling: { scores, first }, reference: { types } }: Labelled): Float64Array[] {
  const [sums, sizes] = [types.map(() => new Float64Array(types.length)), sumByGroup(first, types.length)];
  first.forEach((best, row) => sums[best]?.forEach((_, type, own) => (own[type] += scores[row * types.length + type])));
  return sums.map((own, best) => own.map((total) => total / sizes[best]));
}

function mixingFigures(
  { labelling: { mixing, first, second }, reference: { types }, geometry }: Labelled,
  rowOf: Int32Array,
): Figure[] {
  if (!mixing) return [];
  const isMixed = (row: number): boolean => CALLS[mixing.call[row]].startsWith("doublet");
  const counts = crossCounts(
    first.map((type, row) => (isMixed(row) ? type : -1)),
    second,
    types.length,
    types.length,
  );
  const tiles = counts.flatMap((own, a) =>
    own.map((value, b) => ({ row: types[a], column: types[b], value: value || NaN })),
  );
  const maps = [
    { title: "Call", categories: CALLS, codes: rowOf.map((row) => mixing.call[row] ?? -1) },
    { title: "Weight of the second type", values: takeNumbers(mixing.secondWeight, rowOf) },
  ];
  return [
    ...(geometry.placed > 0
      ? [
          {
            id: "mixing",
            title: "Mixed cells",
            caption: "On Xenium, a doublet is usually a cell with transcripts of its neighbour.",
            spec: panels(maps.map((colouring) => tissueMap(geometry, colouring))),
          },
        ]
      : []),
    ...(sum(counts.flat()) > 0
      ? [
          {
            id: "mixed_pairs",
            title: "Which types are mixed",
            caption: "Cells that were called doublets.",
            spec: heatMap(tiles, { row: "First type", column: "Second type", value: "Cells" }, [
              0,
              counts.flat().reduce((a, b) => Math.max(a, b)),
            ]),
          },
        ]
      : []),
  ];
}

function referenceFigures(
  { reference, ofReference }: Labelled,
  byType: { title: string; categories: string[]; colors: string[] },
): Figure[] {
  const { totals, genes, mito } = reference.quality;
  const measures = { "Counts per cell": totals, "Genes per cell": genes, "Mitochondrial share": mito };
  const quality = panels(
    Object.entries(measures).map(([title, values]) => ({ ...histogram(values, title), width: 200, height: 150 })),
  );
  const figures: Figure[] = reference.isCounts
    ? [{ id: "reference_quality", title: "The reference's cells", caption: "Before any is left out.", spec: quality }]
    : [];
  if (!ofReference?.umap) return figures;
  const { communityOf, sizes } = ofReference.communities;
  const colourings = [
    { ...byType, codes: reference.typeOf },
    { title: "Cluster", categories: sizes.map((_, cluster) => String(cluster)), codes: communityOf },
  ];
  const points = axesOf(ofReference.umap);
  return [
    {
      id: "reference_umap",
      title: "The reference on the shared genes",
      caption: "Types that lie on each other here are hard to tell apart with this panel.",
      spec: panels(colourings.map((colouring) => umapPlot(points, colouring))),
    },
    ...figures,
  ];
}

/** The main figures, and those for a closer look. */
export function labelFigures(labelled: Labelled, summary: Row[]): [Figure[], Figure[]] {
  const { cellIds, geometry, reference, clustering, typeOf, labelling, misfit } = labelled;
  const { filtered, communities, umap } = clustering;
  const [rowOf, names, colors] = [
    positionsAmong(filtered.keptCells, cellIds.length),
    [...reference.types, UNASSIGNED],
    [...reference.colors, MISSING_COLOR],
  ];
  const [byType, layout] = [
    { title: "Cell type", categories: names, colors },
    umap && { layout: umap, cells: filtered.keptCells },
  ];
  const perType = (values: Float32Array): [string, Float32Array, string][] =>
    reference.types.map((name, type) => [name, values.filter((_, row) => labelling.first[row] === type), colors[type]]);
  const shares = new Map(
    clusterRows(labelled).map(({ cluster, cell_type, fraction }) => [`${cluster} ${cell_type}`, fraction]),
  );
  const tiles = communities.sizes
    .slice(0, MAX_CLUSTERS_SHOWN)
    .flatMap((_, cluster) =>
      names.map((name) => ({ row: name, column: String(cluster), value: shares.get(`${cluster} ${name}`) ?? NaN })),
    );
  const means = meanScores(labelled).flatMap((own, a) =>
    [...own].map((value, b) => ({ row: names[a], column: names[b], value })),
  );
  const known = means.map(({ value }) => value).filter(Number.isFinite);
  const main = [
    ...groupMaps(
      "types",
      "Cell types",
      geometry,
      { ...byType, codes: rowOf.map((row) => typeOf[row] ?? -1) },
      layout,
      "Grey cells are unassigned.",
    ),
    {
      id: "cluster_vs_type",
      title: "Clusters against types",
      caption:
        "A cluster that is mostly unassigned, or split over unrelated types, may be a type that the reference lacks.",
      spec: heatMap(tiles, { row: "Cell type", column: "Cluster", value: "Share of the cluster" }, [0, 1]),
    },
    ...markerDotPlot(labelled.markers, "Cell type"),
    {
      id: "proportions",
      title: "Proportions",
      caption: "They should be alike only if the reference is from the same block.",
      spec: proportions(summary, names, colors),
    },
    {
      id: "scores",
      title: "Scores and misfit",
      caption: "By each cell's best type. A high misfit means that the cells are unlike that type in the reference.",
      spec: panels([violins(perType(labelling.score), "Score"), violins(perType(misfit), "Misfit")]),
    },
  ];
  const more = [
    ...(umap
      ? [
          {
            id: "umap_score",
            title: "Scores on the UMAP",
            caption: "An island of low scores deserves a look at its markers.",
            spec: umapPlot(axesOf(umap), { title: "Score", values: labelling.score }),
          },
        ]
      : []),
    {
      id: "score_matrix",
      title: "Which types are alike",
      caption: "The mean score for each type, among the cells of each best type.",
      spec: heatMap(means, { row: "Best type", column: "Scored as", value: "Mean score" }, [
        known.reduce((a, b) => Math.min(a, b), 0),
        known.reduce((a, b) => Math.max(a, b), 0),
      ]),
    },
    ...groupMaps(
      "clusters",
      "Clusters",
      geometry,
      {
        title: "Cluster",
        categories: communities.sizes.map((_, cluster) => String(cluster)),
        codes: rowOf.map((row) => communities.communityOf[row] ?? -1),
      },
      layout,
    ),
    ...mixingFigures(labelled, rowOf),
    ...referenceFigures(labelled, byType),
    ...cellMaps(geometry, { counts: filtered.totals, genes: filtered.genesDetected }),
  ];
  return [main, more];
}
