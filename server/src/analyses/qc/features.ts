/** The part of the quality report that is about genes and controls. */
import { stripPlot } from "../../figures/charts";
import { CONTROL_TYPES } from "../../model/features";
import type { Figure } from "../../protocol/figure";
import type { OutputTable } from "../analysis";
import type { ControlRate } from "./controls";
import type { Counts } from "./measure";

type MatrixCounts = NonNullable<Counts["matrix"]>;

export function featureTables(
  { features, featureSums, featureCells }: MatrixCounts,
  cellCount: number,
  rates: ControlRate[],
): OutputTable[] {
  return [
    {
      id: "feature_qc",
      title: "Genes, proteins and controls",
      description: "Each feature's total and the cells that have it. A protein's total is a sum of intensities.",
      rowCount: features.length,
      columns: {
        feature: features.map(({ name }) => name),
        feature_id: features.map(({ id }) => id),
        type: features.map(({ type }) => type),
        total: featureSums,
        n_cells: featureCells,
        mean_per_cell: featureSums.map((total) => total / cellCount),
      },
    },
    {
      id: "control_rates",
      title: "Control rates",
      description: "Per type of control, from the counts inside cells.",
      rowCount: rates.length,
      columns: {
        type: (r) => rates[r].type,
        n_features: (r) => rates[r].features,
        counts: (r) => rates[r].counts,
        share_of_counts: (r) => rates[r].share,
        counts_per_feature_per_cell: (r) => rates[r].perFeaturePerCell,
        adjusted_rate: (r) => rates[r].adjustedRate,
      },
    },
  ];
}

export function featureFigure({ features, featureSums }: MatrixCounts): Figure {
  const items = features.flatMap(({ name, type }, f) =>
    type === "protein" ? [] : [{ name, group: type === "gene" ? "Gene" : CONTROL_TYPES[type], value: featureSums[f] }],
  );
  return {
    id: "genes_and_controls",
    title: "Genes against controls",
    caption: "Each tick is one feature. A gene that lies among the negative controls cannot be told from noise.",
    spec: stripPlot(items, "Counts in all cells"),
  };
}
