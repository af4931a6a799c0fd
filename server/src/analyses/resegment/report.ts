/** The cells' table, the chain's traces, and what a reader should be told. */
import { kMeansTask } from "../../compute/kmeans";
import { SKETCH_DIMENSIONS, Sketcher } from "../../compute/segmentation/factors";
import { sequence } from "../../compute/shared";
import { median, sum } from "../../compute/statistics";
import { lineChart } from "../../figures/charts";
import { gridMap } from "../../figures/raster";
import { categoryColumn } from "../../model/columns";
import { seriesOf, type Series } from "../../model/frame";
import { measure } from "../../model/geometry";
import type { Figure } from "../../protocol/figure";
import { counted } from "../../protocol/text";
import type { AnalysisOutput } from "../analysis";
import type { CountSpool } from "../assignment/counts";
import { tableOf } from "../outputs";
import { frameColumns } from "../spatial/output";
import type { Assigned } from "./assigning";
import { geneTable } from "./files";
import type { Plan, Sampling } from "./sampling";
import type { CellShapes } from "./shapes";

const FEW_TRANSCRIPTS = 10;

/** Each tile numbers its components in its own way, so the slide's cells are grouped anew, as a chain's are at its start. */
function slideClusters(counts: CountSpool, components: number, seed: number): Int32Array {
  const [sketcher, values] = [
    new Sketcher(counts.geneCount, seed),
    new Float32Array(counts.cellCount * SKETCH_DIMENSIONS),
  ];
  counts.scan((block) => {
    for (let from = 0, to = 1; from < block.cells.length; from = to++) {
      while (block.cells[to] === block.cells[from]) to++;
      sketcher.sketch(block.features.subarray(from, to), block.values.subarray(from, to), values, block.cells[from]);
    }
  });
  const points = { count: counts.cellCount, dimensions: SKETCH_DIMENSIONS, values };
  return kMeansTask.run({ points, k: Math.min(components, points.count), seed, start: 0, tolerance: 0.5 }).labels;
}

export function cellColumns(
  { settings, section }: Plan,
  { outcome, certainty }: Assigned,
  { facts }: CellShapes,
  seed: number,
): Record<string, Series> {
  const { before, after } = outcome.cells;
  const volume = facts.voxels.map((count) => (count * settings.voxelSize ** 2) / settings.voxelLayers);
  const status = Array.from(volume, (own, cell) =>
    own === 0 ? "lost" : after[cell] < FEW_TRANSCRIPTS ? "low_counts" : "ok",
  );
  const numbers = {
    ...{ cell: sequence(volume.length), centroid_x: facts.x, centroid_y: facts.y, centroid_z: facts.z },
    ...{ volume, volume_um3: volume.map((own) => own * section.depth || NaN), surface_area: facts.surface },
    ...{
      transcript_counts: after,
      previous_counts: before,
      mean_probability: certainty.map((total, cell) => total / after[cell]),
    },
  };
  return {
    ...Object.fromEntries(Object.entries(numbers).map(([name, values]) => [name, { values }])),
    cluster: seriesOf(categoryColumn(Array.from(slideClusters(outcome.counts, settings.ncomponents, seed), String))),
    status: seriesOf(categoryColumn(status)),
  };
}

function figuresOf({ trace }: Sampling, { outcome }: Assigned, burnIn: number): Figure[] {
  const { grid, unassigned, all } = outcome.map;
  const perTranscript = (key: "logLikelihood" | "inCells" | "foreground"): [number, number][] =>
    trace.map((point) => [point.iteration, point[key] / point.transcripts]);
  const map = {
    id: "unassigned",
    title: "Transcripts in no cell",
    caption: "A dense patch may be a cell whose nucleus was missed. No cell is ever invented.",
    spec: gridMap(
      grid,
      unassigned.map((count, bin) => (all[bin] > 0 ? count / grid.width ** 2 : NaN)),
      "Per µm²",
    ),
  };
  if (trace.length === 0) return [map];
  const caption = `It should level off. The voxels are divided at iteration ${burnIn}.`;
  return [
    map,
    {
      id: "likelihood",
      title: "Fit of the model",
      caption,
      spec: lineChart([["Fit", perTranscript("logLikelihood")]], ["Iteration", "Log-likelihood per transcript"]),
    },
    {
      id: "shares",
      title: "Transcripts taken up",
      caption,
      spec: lineChart(
        [
          ["Inside a cell", perTranscript("inCells")],
          ["Made by that cell", perTranscript("foreground")],
        ],
        ["Iteration", "Share"],
        "%",
      ),
    },
  ];
}

export function resegmentReport(
  plan: Plan,
  sampling: Sampling,
  assigned: Assigned,
  shapes: CellShapes,
  columns: Record<string, Series>,
  isListed: Uint8Array,
): Required<Pick<AnalysisOutput, "summary" | "notes" | "figures" | "tables">> {
  const { source, settings, tiles } = plan;
  const [{ after }, { area }] = [assigned.outcome.cells, measure(shapes.geometry)];
  const [lost, sparse] = [
    shapes.facts.voxels.filter((count) => count === 0).length,
    after.filter((count) => count < FEW_TRANSCRIPTS).length,
  ];
  const { cell, ...others } = frameColumns({ index: source.cellIds, columns: new Map(Object.entries(columns)) });
  return {
    summary: {
      ...{
        method: settings.method,
        tiles: tiles.count,
        resumedTiles: sampling.resumed,
        layers: settings.voxelLayers,
        tooFar: assigned.tooFar,
        lostCells: lost,
      },
      ...{ medianArea: median(area), meanProbability: sum(assigned.certainty) / sum(after) || null },
    },
    notes: [
      settings.method === "sample"
        ? "These cells are a model's. Borders between cells of one type are guesses, and the mixture can make types look more distinct than they are. The layer previous keeps the old counts."
        : `The starting cells were grown by ${settings.expansion} µm, without regard to expression.`,
      ...(assigned.tooFar > 0
        ? [`Left out: ${counted(assigned.tooFar, "transcript")} over ${plan.maxDistance} µm from any cell.`]
        : []),
      ...(lost > 0 ? [`${counted(lost, "cell")} won no voxel, and the table says lost.`] : []),
      ...(sparse > 0 ? [`${counted(sparse, "cell")} ended with under ${FEW_TRANSCRIPTS} transcripts.`] : []),
    ],
    figures: figuresOf(sampling, assigned, settings.burninSamples),
    tables: [
      {
        id: "cell-metadata",
        title: "Cells",
        description:
          "Their numbers and ids, sizes and certainty. volume is the mean area over the layers. in_baysor says which Xenium Ranger gets.",
        rowCount: area.length,
        columns: {
          cell,
          original_cell_id: source.cellIds,
          area_um2: area,
          ...others,
          in_baysor: (row) => isListed[row] === 1,
        },
      },
      geneTable(plan, sampling),
      tableOf(
        "trace",
        "Trace",
        "Every tenth iteration, summed over the tiles with their margins.",
        sampling.trace.map(({ iteration, transcripts, logLikelihood, inCells, foreground }) => ({
          iteration,
          transcripts,
          log_likelihood: logLikelihood,
          in_cells: inCells,
          foreground,
        })),
        ["iteration", "transcripts", "log_likelihood", "in_cells", "foreground"],
      ),
    ],
  };
}
