import { sumByGroup } from "../../compute/by-group";
import { positionsAmong } from "../../compute/shared";
import { crossCounts, median, sum } from "../../compute/statistics";
import type { CsvColumn } from "../../formats/text/write-csv";
import { UNASSIGNED } from "../../protocol/palette";
import type { OutputTable } from "../analysis";
import { umapTable } from "../cluster/tables";
import { groupsTable } from "../groups";
import { tableOf, type Row } from "../outputs";
import { rounded } from "./method";
import type { PanelCheck } from "./panel";
import type { Labelled } from "./transfer";
import { agreementOf } from "./validation";

export function typeRows(
  { reference, typeOf, labelling, labellings, recalls }: Labelled,
  { typeR2 }: PanelCheck,
): Row[] {
  const { types } = reference;
  const [inRun, inReference] = [typeOf, reference.typeOf].map((codes) => sumByGroup(codes, types.length + 1));
  const anchors = labellings.get("anchors")?.anchors;
  return [...types, UNASSIGNED].map((cell_type, type) => ({
    ...{
      cell_type,
      n_xenium: inRun[type],
      frac_xenium: rounded(inRun[type] / typeOf.length),
      n_reference: inReference[type],
      frac_reference: rounded(inReference[type] / reference.ids.length),
    },
    median_score: rounded(median(labelling.score.filter((_, row) => typeOf[row] === type))),
    r2: rounded(typeR2[type] ?? NaN),
    n_anchors: anchors?.filter((anchor) => reference.typeOf[anchor.reference] === type).length ?? NaN,
    cv_recall: rounded(recalls[type] ?? NaN),
  }));
}

export function clusterRows({
  clustering: { communities },
  typeOf,
  reference: { types },
}: Labelled): { cluster: number; cell_type: string; n_cells: number; fraction: number }[] {
  return crossCounts(communities.communityOf, typeOf, communities.sizes.length, types.length + 1).flatMap(
    (counts, cluster) =>
      counts.flatMap((n_cells, type) =>
        n_cells > 0
          ? [{ cluster, cell_type: types[type] ?? UNASSIGNED, n_cells, fraction: rounded(n_cells / sum(counts)) }]
          : [],
      ),
  );
}

export function cellTables(labelled: Labelled): OutputTable[] {
  const {
    cellIds,
    reference: { types },
    clustering,
    labelling,
    typeOf,
    status,
    misfit,
    method,
    spill,
  } = labelled;
  const [rowOf, inSketch] = [
    positionsAmong(clustering.filtered.keptCells, cellIds.length),
    clustering.sketch && new Set(clustering.sketch.cells),
  ];
  const byRow =
    (value: (row: number) => string | number | boolean, otherwise = ""): CsvColumn =>
    (cell: number) =>
      rowOf[cell] < 0 ? otherwise : value(rowOf[cell]);
  const numbers = (values?: ArrayLike<number>, width = 1, offset = 0): CsvColumn => ({
    decimals: 5,
    at: (cell) => values?.[rowOf[cell] * width + offset] ?? NaN,
  });
  const labels = {
    cell_id: cellIds,
    cell_type: byRow((row) => types[typeOf[row]] ?? UNASSIGNED, UNASSIGNED),
    raw_cell_type: byRow((row) => types[labelling.first[row]] ?? ""),
    score: numbers(labelling.score),
    second_type: byRow((row) => types[labelling.second[row]] ?? ""),
    margin: numbers(labelling.margin),
    method: () => method,
    status: byRow((row) => status[row], "filtered"),
    misfit: numbers(misfit),
    cluster: byRow((row) => clustering.communities.communityOf[row]),
    in_sketch: byRow((row) => inSketch?.has(row) ?? true),
    sketch_agreement: numbers(labelling.agreement),
    ...Object.fromEntries(Object.entries(labelling.columns).map(([name, value]) => [name, byRow(value)])),
    ...(spill && { second_type_neighbor_frac: numbers(spill) }),
    ...Object.fromEntries(
      [...labelled.labellings].flatMap(([name, { first }]) =>
        name === method ? [] : [[`${name}_type`, byRow((row) => types[first[row]] ?? "")]],
      ),
    ),
  };
  const scores = Object.fromEntries(
    types.map((type, t) => [type === "cell_id" ? "cell_id (type)" : type, numbers(labelling.scores, types.length, t)]),
  );
  return [
    {
      id: "labels",
      title: "Labels",
      description:
        "Every cell's type, score and status. raw_cell_type is the best type even where the cell is unassigned.",
      rowCount: cellIds.length,
      columns: labels,
    },
    groupsTable(cellIds, (cell) => types[typeOf[rowOf[cell]]]),
    {
      id: "scores",
      title: "Scores",
      description: "Every cell's score for every type. Different methods' scores cannot be compared.",
      rowCount: cellIds.length,
      columns: { cell_id: cellIds, ...scores },
    },
    ...(clustering.umap ? [umapTable(clustering.umap, (row) => cellIds[clustering.filtered.keptCells[row]])] : []),
  ];
}

export function checkTables({ reference, genes, labellings, cellIds, clustering }: Labelled): OutputTable[] {
  const [anchors, methods, shared] = [labellings.get("anchors")?.anchors, [...labellings], new Set(reference.shared)];
  const pairs = methods.flatMap(([method_a, a], i) =>
    methods
      .slice(i + 1)
      .map(([method_b, b]) => ({ method_a, method_b, ...agreementOf(a.first, b.first, reference.types.length) })),
  );
  const anchorRows = anchors?.map(({ reference: row, query, score }) => ({
    reference_cell: reference.ids[row],
    query_cell: cellIds[clustering.filtered.keptCells[query]],
    reference_type: reference.types[reference.typeOf[row]],
    score: rounded(score),
  }));
  return [
    tableOf(
      "unmatched_genes",
      "Genes left out",
      "The run's genes that the reference lacks, or that were excluded.",
      genes.flatMap(({ name, id }, g) => (shared.has(g) ? [] : [{ gene: name, feature_id: id }])),
      ["gene", "feature_id"],
    ),
    tableOf(
      "reference_qc",
      "Reference cells",
      "How many cells of each type the reference has, and how many were used.",
      reference.losses,
    ),
    ...(anchorRows
      ? [tableOf("anchors", "Anchors", "Pairs of cells that are each other's neighbours.", anchorRows)]
      : []),
    ...(pairs.length > 0
      ? [
          tableOf(
            "method_agreement",
            "Agreement of the methods",
            "The share of cells with the same best type, and the adjusted Rand index.",
            pairs,
          ),
        ]
      : []),
  ];
}
