import { Random } from "../../compute/random";
import { sum } from "../../compute/statistics";
import { umapPlot } from "../../figures/point-map";
import { openDataset } from "../../formats/open-dataset";
import { writeCsv } from "../../formats/text/write-csv";
import type { Figure } from "../../protocol/figure";
import { groupColors } from "../../protocol/palette";
import type { Fact } from "../../protocol/requests";
import type { StudySample } from "../../protocol/study";
import { counted, formatNumber, formatPercent } from "../../protocol/text";
import { distinct } from "../../support/collections";
import type { Analysis, AnalysisOutput, OutputTable, StreamedFile } from "../analysis";
import { markerDotPlot, markerTable } from "../cluster/markers";
import { umapTable } from "../cluster/tables";
import { groupsTable } from "../groups";
import { tableOf } from "../outputs";
import { compositionFigure } from "../samples/figures";
import { readSamples, valuesIn, type Sample } from "../samples/samples";
import { jointParameters, type JointParameters } from "./parameters";
import { clusterJointly, type ClusteredSample, type JointClustering } from "./pipeline";

/** A cluster with more than this share from one of three or more samples is remarked on. */
const ONE_SIDED_SHARE = 0.9;

/** Within the result. */
export function groupsFileOf({ id }: Pick<Sample, "id">): string {
  return `cell_groups/${id}.csv`;
}

/** Numbers the batches. Undefined if there is nothing to correct. */
function batchesOf(samples: StudySample[], { batch }: Pick<JointParameters, "batch">): number[] | undefined {
  const values = batch === "none" ? [] : valuesIn(samples, batch, "--batch");
  const batches = distinct(values);
  return batches.length > 1 ? values.map((value) => batches.indexOf(value)) : undefined;
}

function groupsFile(sample: ClusteredSample, names: string[]): StreamedFile {
  return {
    file: groupsFileOf(sample),
    title: `Cell groups of ${sample.name}`,
    description: "Every cell's cluster, in the form that Xenium Explorer imports.",
    async write(path) {
      const ids = await (await openDataset(sample.run)).matrix.required((matrix) => matrix.cellIds());
      const { rowCount, columns } = groupsTable(ids, (cell) => names[sample.clusterOf[cell]]);
      // With its colour, a cluster looks the same on every tissue, whichever others that one lacks.
      const color = { codes: sample.clusterOf, categories: groupColors(names) };
      await writeCsv(path, { rowCount, columns: { ...columns, color } });
    },
  };
}

function umapFigures({ sketch: { umap, sampleOf, clusterOf }, samples, markers }: JointClustering): Figure[] {
  if (!umap) return [];
  // In their own order, the last sample would cover the others.
  const order = new Random(0).permutation(sampleOf.length);
  const [x, y] = [0, 1].map((axis) => Float32Array.from(order, (row) => umap[2 * row + axis]));
  const plot = (title: string, categories: string[], codes: Int32Array): Figure["spec"] =>
    umapPlot({ x, y }, { title, categories, codes: order.map((row) => codes[row]) });
  return [
    {
      id: "umap_clusters",
      title: "Joint clusters on the UMAP",
      caption: "Cells with similar expression lie close together, whichever sample they are from.",
      spec: plot("Cluster", markers.groupNames, clusterOf),
    },
    {
      id: "umap_samples",
      title: "Samples on the UMAP",
      caption: "An island of one colour is a kind of cell that one sample alone has, or a batch effect that remains.",
      spec: plot(
        "Sample",
        samples.map(({ name }) => name),
        sampleOf,
      ),
    },
  ];
}

function sketchTable({ sketch, samples }: JointClustering): OutputTable[] {
  if (!sketch.umap) return [];
  const ids = samples.flatMap(({ sketchIds }) => sketchIds);
  const table = umapTable(sketch.umap, (row) => ids[row]);
  const sample = { codes: sketch.sampleOf, categories: samples.map(({ name }) => name) };
  return [{ ...table, columns: { sample, ...table.columns, cluster: sketch.clusterOf } }];
}

function describe(joint: JointClustering): AnalysisOutput {
  const { samples, markers, correction, sketch, warnings } = joint;
  const names = markers.groupNames;
  const counts = samples.map(({ clusterOf }) => {
    const sizes = new Float64Array(names.length);
    for (const cluster of clusterOf) if (cluster >= 0) sizes[cluster]++;
    return sizes;
  });
  const shares = counts.map((sizes) => sizes.map((size) => size / sum(sizes)));
  const oneSided = names.filter((_, c) => {
    const own = shares.map((row) => row[c]);
    return samples.length > 2 && Math.max(...own) > ONE_SIDED_SHARE * sum(own);
  });
  if (oneSided.length > 0)
    warnings.push(
      `These clusters come almost wholly from one sample: ${oneSided.join(", ")}. Look at them on the tissue before you take them for cell types.`,
    );
  const [cells, cellsClustered] = [sum(samples.map(({ clusterOf }) => clusterOf.length)), sum(counts.map(sum))];
  const composition = samples.flatMap(({ name }, s) =>
    names.map((group, c) => ({ sample: name, group, cells: counts[s][c], share: shares[s][c] })),
  );
  const mixed: Fact[] = correction
    ? [
        [
          "Mixing of batches, before → after",
          [correction.mixingBefore, correction.mixingAfter].map(formatPercent).join(" → "),
        ],
      ]
    : [];
  return {
    summary: {
      ...{ samples: samples.length, cells, cellsClustered, sketchCells: sketch.sampleOf.length },
      ...{ genes: joint.genes.length, variableGenes: joint.variableGenes, clusters: names.length },
      ...{ modularity: joint.modularity, ...correction },
    },
    highlights: [
      ["Joint clusters", formatNumber(names.length)],
      ["Cells clustered", formatNumber(cellsClustered)],
      ["Genes used", formatNumber(joint.variableGenes)],
      ...mixed,
    ],
    warnings,
    notes: [
      correction
        ? "Harmony moved the cells' principal components, and changed no count. Mixing is how often a cell's neighbours are from another batch, with 100% for chance. Samples that truly differ stay below that."
        : "No batch correction was applied.",
      "The markers' p-values treat cells as replicates and only rank genes. To compare conditions, use Compare Samples.",
      ...(sketch.sampleOf.length < cellsClustered
        ? [
            `The clusters, markers and UMAP come from a random ${counted(sketch.sampleOf.length, "cell")}. The composition and the cell groups are of all cells.`,
          ]
        : []),
    ],
    tables: [
      markerTable(markers),
      tableOf("composition", "Composition", "Each sample's cells in each cluster.", composition),
      ...sketchTable(joint),
    ],
    figures: [
      ...umapFigures(joint),
      compositionFigure(
        samples.map(({ name }) => name),
        names,
        counts,
        "Cluster",
      ),
      ...markerDotPlot(markers),
    ],
    files: samples.map((sample) => groupsFile(sample, names)),
    layers: [],
    embeddings: [],
    drewOn: joint.drewOn,
  };
}

export const clusterSamples: Analysis<typeof jointParameters> = {
  id: "cluster-samples",
  title: "Cluster samples together",
  description:
    "Finds one set of clusters for all the runs of a sample sheet, after Harmony has removed the differences between batches.",
  needs: [],
  readsWholeInput: true,
  isOperation: true,
  parameters: jointParameters,
  checkSamples: (samples, parameters) => [
    batchesOf(samples, parameters)
      ? `Harmony removes the differences from ${parameters.batch} to ${parameters.batch}.`
      : "There is one batch, so nothing is corrected.",
  ],
  async run(parameters, context) {
    const samples = await readSamples(context.dataset.path);
    return describe(await clusterJointly(samples, batchesOf(samples, parameters), parameters, context));
  },
};
