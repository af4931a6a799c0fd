import { problemFrom } from "../networks/problems";
import { Random } from "../random";
import { sequence } from "../shared";
import { CPU, type Device } from "../tensor/runtime";
import { freshState } from "./adamw";
import { initialWeights } from "./layers";
import { FusedLearner } from "./learners";
import { layoutOf, type Problem } from "./problem";

const [CELLS, K, WIDTH] = [12, 3, 8];
const TOLERANCE = 1e-3;

function sampleProblem(): Problem {
  const random = new Random(0);
  const draw = (length: number): Float32Array => Float32Array.from({ length }, () => random.normal());
  const rows = {
    rowCount: CELLS,
    columnCount: WIDTH,
    starts: sequence(CELLS + 1).map((row) => row * WIDTH),
    columns: sequence(CELLS * WIDTH).map((entry) => entry % WIDTH),
    values: draw(CELLS * WIDTH),
  };
  return problemFrom({
    kind: "stars",
    design: {
      inputs: [{ name: "genes", width: WIDTH }],
      encoder: { branches: [8], width: 8, crossAttention: false },
      blocks: [{ width: 4, heads: 2 }],
      headWidth: 8,
      pooling: false,
      dropout: 0.25,
    },
    features: { rows, offsets: new Float32Array(WIDTH), scales: new Float32Array(WIDTH).fill(1) },
    neighbours: { k: K, indices: sequence(CELLS * K).map((entry) => (5 * entry + 1) % CELLS) },
    targets: draw(2 * CELLS),
    objective: { error: "mse", smoothing: 0.1, validateAllNodes: false },
    batchSize: CELLS,
    shardSize: CELLS,
  });
}

/** Throws unless a training step gives the same gradient on the device as on the CPU. */
export async function probe(device: Device): Promise<void> {
  const problem = sampleProblem();
  const stepOn = async (where: Device): Promise<Float32Array> => {
    const start = freshState(initialWeights(layoutOf(problem), 0));
    const learner = await FusedLearner.open(problem, where, CELLS, { weightDecay: 0, clipNorm: 1 }, start);
    await learner.step({ items: sequence(CELLS), share: 1 / CELLS, draw: 0 }, 1, 1e-3);
    return (await learner.read()).first;
  };
  const [found, expected] = [await stepOn(device), await stepOn(CPU)];
  const largest = Math.max(...expected.map(Math.abs));
  if (!found.every((value, i) => Math.abs(value - expected[i]) <= TOLERANCE * largest))
    throw new Error("its results differ from the CPU's");
}
