import type { Task } from "../workers";
import { blobsTask, smoothTask } from "./blobs";
import { decodeBandTask } from "./calls";
import { correctTask } from "./correct";
import { deconvolveTask } from "./deconvolve";
import { registerTask } from "./deformable";
import { bandPassTask, peaksTask, rampTask } from "./enhance";
import { shiftTask } from "./rigid";
import { productTask, spotModelTask } from "./spot-model";
import { warpAndBlurTask } from "./warp";

export const IMAGE_TASKS: Task<never, unknown>[] = [
  correctTask,
  deconvolveTask,
  registerTask,
  shiftTask,
  bandPassTask,
  rampTask,
  spotModelTask,
  productTask,
  peaksTask,
  warpAndBlurTask,
  decodeBandTask,
  smoothTask,
  blobsTask,
];
