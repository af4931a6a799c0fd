import * as z from "zod";
import { about, optionalText } from "../parameters";
import { elementName, numbersIn, spatialOptions } from "../spatial/input";

const [MOVING, RESULT] = ["Elements", "Result"];

export const parameters = z.strictObject({
  moving: optionalText(
    undefined,
    "Moving image or data set",
    "What is to be placed on this one: an image, or any data set.",
    { path: "file" },
  ),
  matrix: optionalText(
    undefined,
    "Alignment file",
    "Xenium Explorer's matrix, from the moving image's pixels to those of the morphology image.",
    { path: "file" },
  ),
  landmarks: optionalText(
    undefined,
    "Landmark file",
    "A CSV with fixed_x, fixed_y, moving_x and moving_y, or Xenium Explorer's keypoints.csv.",
    { path: "file" },
  ),
  pairs: z
    .string()
    .refine(
      (text) => [numbersIn(text)].every((numbers) => numbers.length % 4 === 0 && numbers.every(Number.isFinite)),
      "must be groups of four numbers",
    )
    .optional()
    .meta(about(undefined, "Landmarks", "FIXED_X,FIXED_Y,MOVING_X,MOVING_Y for each pair, with semicolons between.")),
  model: z
    .enum(["similarity", "affine"])
    .default("similarity")
    .meta(
      about(
        undefined,
        "Model",
        "similarity turns, scales, shifts and, if that fits better, mirrors. affine also stretches and shears.",
      ),
    ),
  element: elementName(
    MOVING,
    "Moving element",
    "Only this element moves. Without a moving data set, it is one of this one's.",
    "image",
    "labels",
    "shapes",
    "points",
  ),
  reference: elementName(
    MOVING,
    "Reference element",
    "What the result's picture shows underneath.",
    "image",
    "labels",
    "shapes",
    "points",
  ),
  landmarkElements: optionalText(
    MOVING,
    "Landmarks in elements",
    "FIXED,MOVING: two elements of points or circles, paired by row.",
  ),
  newSystem: z
    .string()
    .regex(/^[\w.-]+$/)
    .optional()
    .meta(
      about(
        RESULT,
        "New coordinate system",
        "The alignment is kept under this name, and the old mappings stay. By default it takes the place of the old one.",
      ),
    ),
  bake: z
    .boolean()
    .default(false)
    .meta(
      about(
        RESULT,
        "Move the data themselves",
        "Resamples images and moves points. Otherwise only their transformations change.",
      ),
    ),
  saveToStore: z
    .boolean()
    .default(false)
    .meta(
      about(
        RESULT,
        "Also save it in the store",
        "Writes the new transformations into the SpatialData store that holds the moving elements.",
      ),
    ),
  ...spatialOptions,
});

export type Parameters = z.output<typeof parameters>;
