/** From cells to what a learner may see. This is the only place that hands on any position, and so decides which. */
import { exactNeighbours, type NeighbourTable } from "../../compute/neighbours/exact";
import type { Features } from "../../compute/features";
import { float32s } from "../../compute/shared";
import { Workers, type Report } from "../../compute/workers";
import type { AnalysisContext } from "../analysis";
import { hashArrays, remembered } from "../remembered";
import { fitPositions, fitProteins, scaledFeatures, type Cells, type Scaler } from "./cells";
import type { PositionParameters } from "./parameters";
import { cellsWith, TEST, TRAIN, UNUSED, VALIDATION } from "./splits";

/** Under the honest protocol, nothing in here depends on a test cell's position. */
export interface Lesson {
  training: Int32Array;
  validation: Int32Array;
  /** The cells that can be neighbours, and on which the scalers are fitted. */
  candidates: Int32Array;
  /** Those that get a prediction. */
  predicted: Int32Array;
  features: Features;
  neighbours: NeighbourTable;
  scalers: { proteins: Scaler; positions: Scaler };
  /** z-scored x and y per cell; NaN for the cells that are neither candidates nor for validation. */
  targets: Float32Array;
  /** A hash of all the above. */
  key: string;
}

export async function prepareLesson(
  cells: Cells,
  roles: Int32Array,
  parameters: PositionParameters,
  { threads }: AnalysisContext,
  report: Report,
): Promise<Lesson> {
  const { protocol, metric, predictRest } = parameters;
  const [training, validation] = [cellsWith(roles, TRAIN), cellsWith(roles, VALIDATION)];
  const candidates = protocol === "honest" ? training : cellsWith(roles, TRAIN, VALIDATION, TEST);
  const predicted = roles.map((_, cell) => cell).filter((cell) => predictRest || roles[cell] !== UNUSED);
  const k = Math.min(parameters.k, training.length - 1);
  const { starts, columns, values } = cells.rows;
  const graphKey = hashArrays(
    starts,
    columns,
    values,
    roles,
    Buffer.from(JSON.stringify([cells.names, protocol, metric, k])),
  );

  const { proteins, neighbours } = await remembered(
    ["position-graph", graphKey, predictRest],
    async () => {
      const proteins = fitProteins(cells, candidates);
      const search = { features: scaledFeatures(cells, proteins), metric, queries: predicted, candidates };
      return {
        proteins,
        neighbours: await Workers.use(threads, (workers) => exactNeighbours(search, k, workers, report)),
      };
    },
    parameters,
  );

  const positions = fitPositions(cells, candidates);
  const targets = float32s(2 * roles.length).fill(NaN);
  for (const cell of [...candidates, ...validation]) {
    targets[2 * cell] = (cells.x[cell] - positions.means[0]) / positions.deviations[0];
    targets[2 * cell + 1] = (cells.y[cell] - positions.means[1]) / positions.deviations[1];
  }
  const key = hashArrays(Buffer.from(graphKey), targets);
  const features = scaledFeatures(cells, proteins);
  return {
    training,
    validation,
    candidates,
    predicted,
    features,
    neighbours,
    scalers: { proteins, positions },
    targets,
    key,
  };
}

/** The share of the test cells whose position is a label in some training star. */
export function exposedShare(
  { training, neighbours: { k, indices } }: Lesson,
  roles: Int32Array,
  { graph, pooling }: PositionParameters,
): number {
  if (graph === "global" || pooling) return 0;
  const isLabel = new Uint8Array(roles.length);
  for (const cell of training) for (let j = 0; j < k; j++) isLabel[indices[cell * k + j]] = 1;
  const test = cellsWith(roles, TEST);
  return test.filter((cell) => isLabel[cell]).length / test.length;
}
