/** The entry point of a worker thread. */
import { candidatesTask } from "./correction/candidates";
import { directedWeightsTask, fuzzyUnionTask } from "./fuzzy-graph";
import { groupSumsTask } from "./group-tests";
import { harmonyAffinityTask, harmonyShiftTask, harmonySumsTask } from "./harmony";
import { IMAGE_TASKS } from "./images/tasks";
import { kMeansTask } from "./kmeans";
import { doubletsTask, sigmaTask } from "./labels/doublets";
import { rankScoresTask } from "./labels/rank-scores";
import { leidenTask } from "./leiden";
import { inverseTask, leverageTask } from "./leverage";
import { exactSearchTask } from "./neighbours/exact";
import { planarSearchTask } from "./neighbours/planar";
import { searchTask } from "./neighbours/search";
import { rerankTask } from "./neighbours/nearest-neighbours";
import { covarianceTask, eigenTask, projectTask } from "./pca";
import { segmentTileTask } from "./segmentation/tile";
import { sharedNeighboursTask } from "./shared-neighbours";
import { shiftedMapsTask } from "./shifts";
import { siteSearchTask } from "./sites/search";
import { pairCountsTask } from "./spatial/co-occurrence";
import { moranSumsTask } from "./spatial/moran";
import { nearestSegmentTask } from "./spatial/nearest-segment";
import { classifyTask } from "./training/classify";
import { laneTask } from "./training/lanes";
import { epochTask } from "./umap/layout";
import { filterStepTask } from "./umap/spectral";
import type { Task } from "./workers";

const TASKS: Task<never, unknown>[] = [
  ...IMAGE_TASKS,
  covarianceTask,
  eigenTask,
  projectTask,
  searchTask,
  rerankTask,
  directedWeightsTask,
  fuzzyUnionTask,
  leidenTask,
  filterStepTask,
  epochTask,
  groupSumsTask,
  exactSearchTask,
  laneTask,
  siteSearchTask,
  kMeansTask,
  harmonyAffinityTask,
  harmonySumsTask,
  harmonyShiftTask,
  planarSearchTask,
  pairCountsTask,
  moranSumsTask,
  nearestSegmentTask,
  shiftedMapsTask,
  classifyTask,
  sharedNeighboursTask,
  inverseTask,
  leverageTask,
  rankScoresTask,
  sigmaTask,
  doubletsTask,
  segmentTileTask,
  candidatesTask,
];

export default function runTask({ name, input }: { name: string; input: never }): unknown {
  const task = TASKS.find((candidate) => candidate.name === name);
  if (!task) throw new Error(`The task ${name} is not listed in worker-main.ts.`);
  return task.run(input);
}
