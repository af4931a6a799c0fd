/** The tables, files and figures of a correction that trained a model. */
import { logChances, typeScores, type GateModel } from "../../compute/correction/gates";
import { RATE, type GateEpoch } from "../../compute/correction/train";
import { byLogWeights } from "../../compute/draws";
import { sumByGroup } from "../../compute/by-group";
import { Random } from "../../compute/random";
import { copyRows, type SparseRows } from "../../compute/sparse";
import { descendingOrder } from "../../compute/statistics";
import { Workers } from "../../compute/workers";
import { dotPlot, groupScatter, heatMap, lineChart, thresholdBars } from "../../figures/charts";
import { panels } from "../../figures/raster";
import { rowsOf, sql } from "../../formats/tables/relation";
import { seriesOf, type Series } from "../../model/frame";
import type { Figure } from "../../protocol/figure";
import { groupColors } from "../../protocol/palette";
import type { AnalysisOutput } from "../analysis";
import { parquetFile } from "../assignment/files";
import { spelt, type Outcome } from "../assignment/outcome";
import type { Source } from "../assignment/source";
import { jsonFile, tableOf } from "../outputs";
import { LOSS_AXIS, type Evidence, type Sample } from "./learning";
import type { CorrectionParameters } from "./parameters";
import type { Thresholds } from "./scoring";
import type { Criterion } from "./thresholds";

const [MARKERS_PER_TYPE, MOST_MARKERS, DRAWN_CELLS] = [3, 36, 2000];

export interface Trained {
  evidence: Evidence;
  sample: Sample;
  model: GateModel;
  history: GateEpoch[];
  criteria: Criterion[];
  thresholds: Thresholds;
  scores: Float64Array;
  reach?: number;
}

export interface Corrected extends Trained {
  source: Source;
  outcome: Outcome;
  after: SparseRows;
  types: string[];
  parameters: CorrectionParameters;
  seed: number;
}

export function predictedTypes({
  after,
  model,
  types,
  parameters: { temperature, topK },
  seed,
}: Corrected): Record<string, Series> {
  const [random, perplexity] = [new Random(seed, 53), new Float64Array(after.rowCount)];
  const codes = new Int32Array(after.rowCount).map((_, cell) => {
    const logs = logChances(typeScores(model, after, cell));
    perplexity[cell] = Math.exp(-logs.reduce((total, log) => total + Math.exp(log) * log, 0));
    if (temperature === 0) return logs.indexOf(Math.max(...logs));
    const likeliest = descendingOrder(logs).slice(0, topK);
    return likeliest[
      byLogWeights(
        random,
        Float64Array.from(likeliest, (type) => logs[type] / temperature),
      )
    ];
  });
  return {
    predicted_type: seriesOf({ kind: "category", codes, categories: types }),
    perplexity: { values: perplexity },
  };
}

function markerFigure({ evidence, source, types }: Corrected, sample: Sample, after: SparseRows): Figure {
  const genes = source.genes.length;
  const sizes = sumByGroup(sample.set.typeOf, types.length);
  const present = [...types.keys()].filter((type) => sizes[type] > 0);
  const markers = [
    ...new Set(
      present.flatMap((type) =>
        descendingOrder(evidence.untypical.subarray(type * genes, (type + 1) * genes)).slice(
          -Math.min(MARKERS_PER_TYPE, Math.ceil(MOST_MARKERS / present.length)),
        ),
      ),
    ),
  ];
  const plots = Object.entries({ Before: sample.set.counts, After: after }).map(
    ([title, { starts, columns, values }]) => {
      const [cells, sums] = [0, 0].map(() => new Float64Array(types.length * genes));
      sample.set.typeOf.forEach((type, cell) => {
        for (let p = starts[cell]; p < starts[cell + 1]; p++) {
          cells[type * genes + columns[p]] += 1 / sizes[type];
          sums[type * genes + columns[p]] += Math.log1p(values[p]) / sizes[type];
        }
      });
      const dots = present.flatMap((type) =>
        markers.map((gene) => ({
          row: types[type],
          column: source.genes[gene].name,
          size: cells[type * genes + gene],
          color: sums[type * genes + gene],
        })),
      );
      return {
        ...dotPlot(dots, { row: "Cell type", column: "Gene", size: "Cells with it", color: "Mean ln(1 + count)" }),
        title,
      };
    },
  );
  return {
    id: "markers",
    title: "Markers by type",
    caption: "Dots away from a marker's own type should shrink. That is what the method aims at, so it proves nothing.",
    spec: { vconcat: plots } as Figure["spec"],
  };
}

async function figuresOf(
  corrected: Corrected,
  flows: { from_type: string; to_type: string; n_moved: number }[],
): Promise<Figure[]> {
  const { sample, types, history, criteria, thresholds, scores } = corrected;
  const after = copyRows(corrected.after, sample.cells);
  const places = await Workers.use(1, (workers) =>
    Promise.all([sample.set.counts, after].map((counts) => sample.project(counts, workers))),
  );
  const step = Math.ceil(sample.cells.length / DRAWN_CELLS);
  const scatters = places.map(({ values, dimensions }, i) => ({
    ...groupScatter(
      [...sample.set.typeOf].flatMap((type, cell) =>
        cell % step === 0
          ? [[values[cell * dimensions], values[cell * dimensions + Math.min(1, dimensions - 1)], types[type]] as const]
          : [],
      ),
      ["PC 1", "PC 2"],
      types,
      groupColors(types),
    ),
    title: i === 0 ? "Before" : "After",
  }));
  const totals = new Map<string, number>();
  for (const { from_type, to_type, n_moved } of flows)
    totals.set(`${from_type}\n${to_type}`, (totals.get(`${from_type}\n${to_type}`) ?? 0) + n_moved);
  const tiles = types.flatMap((row) =>
    types.map((column) => ({ row, column, value: totals.get(`${row}\n${column}`) ?? NaN })),
  );
  const removals = [...new Set(criteria.map(({ remove }) => remove))].sort();
  return [
    {
      id: "scores",
      title: "Scores of the transcripts that may move",
      caption: "The dashed lines are the thresholds. A score is a rescaled probability: see the notes.",
      spec: thresholdBars(
        scores,
        [thresholds.reassign, thresholds.reassign * (1 - thresholds.remove)],
        ["Score", "Transcripts"],
      ),
    },
    {
      id: "flows",
      title: "Moves between types",
      caption: "A clear tile has none.",
      spec: heatMap(tiles, { row: "From", column: "To", value: "Transcripts" }, [0, Math.max(1, ...totals.values())]),
    },
    markerFigure(corrected, sample, after),
    {
      id: "embedding",
      title: "Cells by their expression",
      caption: "Both on the principal components of the old counts.",
      spec: { ...panels(scatters), resolve: {} },
    },
    {
      id: "training",
      title: "Training",
      caption: "It ends once two epochs' losses look alike.",
      spec: lineChart([["Loss", history.map(({ loss }, i) => [i + 1, loss])]], ["Epoch", LOSS_AXIS]),
    },
    {
      id: "thresholds",
      title: "Fit to the types, by threshold",
      caption: "Lower thresholds make cells look more like their labels, whether or not that is true.",
      spec: lineChart(
        removals.map((remove) => [
          `Remove within ${remove}`,
          criteria.flatMap((one): [number, number][] => (one.remove === remove ? [[one.reassign, one.loss]] : [])),
        ]),
        ["Move above", "Cross-entropy"],
      ),
    },
  ];
}

export async function trainedReport(
  corrected: Corrected,
): Promise<Required<Pick<AnalysisOutput, "figures" | "tables" | "files">>> {
  const { source, outcome, types, model, history, criteria, thresholds, parameters, seed } = corrected;
  const [fromType, toType] = [await spelt(types, "from_type"), await spelt(types, "to_type")];
  const scored = sql`SELECT transcript_id, x, y, gene, previous_cell_id AS from_cell_id, neighbour_id AS neighbor_cell_id, ${fromType} AS from_cell_type, ${toType} AS neighbor_cell_type,
    neighbor_index, distance_um, distance_feature, exp_feature, neighbor_exp_feature, q_distance, q_own, q_neighbor, probability AS reassign_probs_raw, score AS reassign_probs,
    CASE change WHEN 'moved' THEN 'reassign' WHEN 'dropped' THEN 'remove' ELSE 'keep' END AS action FROM (${outcome.rows}) WHERE neighbour >= 0`;
  const flows = (
    await rowsOf(
      sql`SELECT from_type, to_type, gene, count(*) FROM (${outcome.rows}) WHERE change = 'moved' GROUP BY ALL ORDER BY 4 DESC, 1, 2, 3`,
    )
  ).map(([from, to, gene, count]) => ({
    from_type: types[Number(from)],
    to_type: types[Number(to)],
    gene: gene as string,
    n_moved: Number(count),
  }));
  const genes = source.genes.map(({ name }) => name);
  const saved = {
    ...{ intercepts: model.intercepts, slopes: model.slopes, genes, types, biases: [...model.biases] },
    weights: types.map((_, type) => [...model.weights.subarray(type * genes.length, (type + 1) * genes.length)]),
    ...{
      parameters,
      seed,
      losses: history.map(({ loss }) => loss),
      thresholds: { reassign: thresholds.reassign, remove: thresholds.remove },
    },
  };
  return {
    figures: await figuresOf(corrected, flows),
    tables: [
      tableOf("flows", "Moves", "By the two types and the gene.", flows, ["from_type", "to_type", "gene", "n_moved"]),
      tableOf(
        "criteria",
        "Thresholds",
        "What each pair would do among the cells that trained.",
        criteria.map(({ reassign, remove, loss, removed, reassigned }) => ({
          ...{
            reassign_threshold: reassign,
            remove_threshold_percent: remove,
            loss,
            n_removed: removed,
            n_reassigned: reassigned,
          },
          ...{
            remove_threshold: Number((reassign * (1 - remove)).toPrecision(12)),
            loss_increase: loss / criteria[0].loss - 1,
          },
        })),
      ),
      tableOf(
        "training_history",
        "Training history",
        "Each epoch's mean loss, and the cross-entropy in it.",
        history.map(({ loss, entropy }, i) => ({ epoch: i + 1, train_loss: loss, cross_entropy: entropy, lr: RATE })),
      ),
    ],
    files: [
      parquetFile(
        "scores.parquet",
        "Scores",
        "Every transcript with a candidate: its best one, the three gates, their product and the score.",
        scored,
      ),
      parquetFile(
        "tx_to_reassign.parquet",
        "Moved transcripts",
        "With their evidence.",
        sql`SELECT * RENAME (neighbor_cell_id AS to_cell_id, neighbor_cell_type AS to_cell_type) FROM (${scored}) WHERE action = 'reassign'`,
      ),
      parquetFile(
        "tx_to_remove.parquet",
        "Removed transcripts",
        "With their evidence.",
        sql`SELECT * FROM (${scored}) WHERE action = 'remove'`,
      ),
      jsonFile("model.json", "Model", "The gates and the classifier.", saved, 0),
    ],
  };
}
