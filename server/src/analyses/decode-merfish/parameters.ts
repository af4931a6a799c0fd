import * as z from "zod";
import { about, flag, optionalText, real, whole } from "../parameters";
import { numberList } from "../spatial/input";

const [CAMERA, OPTICS, ALIGN, SPOTS] = ["Camera", "Deconvolution", "Registration and stitching", "Spots"];
const [DECODING, FILTER, CELLS] = ["Decoding", "Filtering", "Cells"];

type Described = [group: string | undefined, title: string, description: string];

const choice = <const Options extends [string, ...string[]]>(
  options: Options,
  ...text: Described
): z.ZodDefault<z.ZodEnum<z.core.util.ToEnum<Options[number]>>> =>
  z
    .enum(options)
    .default(options[0] as never)
    .meta(about(...text));
const optional = (number: z.ZodNumber, ...text: Described): z.ZodOptional<z.ZodNumber> =>
  number.optional().meta(about(...text));
const file = (...text: Described): ReturnType<typeof optionalText> => optionalText(...text, { path: "file" });

export const decodeParameters = z.strictObject({
  voxelSize: numberList(
    3,
    "Z,Y,X in µm, each from 0.01 up to 100",
    about(undefined, "Voxel size", "Z,Y,X in µm, such as 0.315,0.098,0.098. By default what the files state."),
    (sides) => sides.every((side) => side >= 0.01 && side <= 100),
  ),
  fdr: real(0.05, 0.001, 1, undefined, "False calls", "The share to allow, as the blank codewords measure it."),
  mask: optionalText(
    undefined,
    "Cells",
    "A mask of the fused image, polygons in µm, or none. By default, the bright bodies in the fused fiducial.",
    { path: "file", keywords: ["none"] },
  ),
  codebook: file(undefined, "Codebook", "In place of the experiment's own."),

  cameraOffset: optional(z.number().min(0), CAMERA, "Offset", "In counts. By default what the files state, or 0."),
  cameraGain: optional(z.number().positive(), CAMERA, "Gain", "Electrons per count. By default as stated, or 1."),
  darkFrame: file(CAMERA, "Dark frame", "A TIFF taken without light. By default dark_frame.tif, if there is one."),
  hotPixelLevel: real(375, 0, 65_535, CAMERA, "Hot pixels", "Those above this in the dark frame are replaced."),
  flatField: optionalText(
    CAMERA,
    "Flat field",
    "A TIFF with a plane per channel. By default illuminations.tif, or else an estimate if there are 10 tiles.",
    { path: "file", keywords: ["none"] },
  ),
  zRange: numberList(
    2,
    "START,STOP in planes from 0, with START below STOP",
    about(CAMERA, "Planes", "START,STOP from 0, without STOP itself. By default all."),
    ([start, stop]) => Number.isInteger(start) && Number.isInteger(stop) && start >= 0 && start < stop,
  ),

  deconvolve: choice(["fiducials", "all", "none"], OPTICS, "Deconvolve", "all includes the readouts."),
  deconvolution: choice(
    ["plain", "consensus"],
    OPTICS,
    "Method",
    "plain runs a fixed count of passes. consensus stops where two halves of the photons disagree, and is slower.",
  ),
  deconvolutionPasses: whole(10, 1, 100, OPTICS, "Passes", "Of the plain method."),
  psf: file(OPTICS, "Point-spread function", "A TIFF stack with the images' voxels. By default a Gaussian."),
  numericalAperture: optional(z.number().min(0.1).max(2), OPTICS, "Numerical aperture", "As stated, or 1.35."),
  immersionIndex: optional(z.number().min(1).max(2), OPTICS, "Refractive index", "As stated, or 1.51."),

  registration: choice(["deformable", "rigid", "none"], ALIGN, "Registration", "Of each round to the first."),
  chromatic: flag(false, ALIGN, "Fit the shift between colours", "From the molecules that are seen in two."),
  stitch: flag(true, ALIGN, "Stitch", "Without it, the tiles stay where the stage says."),
  fuse: choice(
    ["auto", "stack", "projection"],
    ALIGN,
    "Fused image",
    "stack saves every plane beside the projection. auto does up to 200 million voxels.",
  ),

  enhance: flag(true, SPOTS, "Enhance spots", "Without it, the readouts are decoded as they are."),
  spotSigma: real(1.3, 0.3, 10, SPOTS, "Spot width", "Its standard deviation in pixels."),
  spotModel: file(SPOTS, "Spot model", "An ONNX file such as U-FISH's, in place of the difference of Gaussians."),
  spotThreshold: real(0, 0, 1, SPOTS, "Least output of the model", "Lower ones count as 0."),

  mode: choice(["auto", "3d", "2d"], DECODING, "Mode", "auto is 3d if the planes are under 0.5 µm apart."),
  bits: optional(z.int().min(3), DECODING, "Bits", "Uses only the first so many."),
  lowpassSigma: numberList(
    3,
    "Z,Y,X in voxels, each from 0 up to 10",
    about(DECODING, "Low-pass", "Z,Y,X in voxels. By default 3,1,1, or 0,1,1 in 2d."),
    (sigmas) => sigmas.every((sigma) => sigma >= 0 && sigma <= 10),
  ),
  minMagnitude: optional(
    z.number().min(0).max(16),
    DECODING,
    "Least magnitude",
    "Of a voxel's scaled bits. By default 1.5; in 2d 0.7, or 0.2 for planes over 1.26 µm apart.",
  ),
  maxMagnitude: real(10, 0, 16, DECODING, "Greatest magnitude", "Each bit is at most 1."),
  minVoxels: optional(z.int().min(1), DECODING, "Smallest call", "In voxels. By default 16, or 7 in 2d."),
  maxVoxels: whole(500, 1, 20_000, DECODING, "Largest call", "In voxels."),
  normalization: choice(
    ["iterative", "global", "none"],
    DECODING,
    "Normalisation",
    "iterative learns each bit's brightness from the calls. global takes it from the images' percentiles.",
  ),
  normalizationPasses: whole(8, 1, 50, DECODING, "Its passes", "At most."),
  normalizationTiles: whole(20, 1, 200, DECODING, "Its tiles", "Drawn at random. Of a large tile, a part is used."),
  excludeGenes: optionalText(DECODING, "Genes to leave out of it", "With commas between them. They are still decoded."),

  filter: choice(
    ["blank-fraction", "lr", "none"],
    FILTER,
    "Filter",
    "blank-fraction ranks bins of like calls by their share of blanks. lr is a logistic regression.",
  ),
  duplicateDistance: real(0.75, 0, 5, FILTER, "Duplicates", "In µm, between calls of overlapping tiles."),
  anyGene: flag(false, FILTER, "Duplicates of any gene", "merfish3d-analysis' rule, which thins dense overlaps."),

  cellDiameter: real(10, 2, 100, CELLS, "Cell diameter", "In µm, roughly, for finding cells in the fused image."),
  maskTransform: numberList(
    6,
    "six numbers",
    about(
      CELLS,
      "Mask transformation",
      "a,b,c,d,e,f for x = a·column + b·row + c and y = d·column + e·row + f, if it is no mask of the fused image.",
    ),
  ),
  refine: flag(true, CELLS, "Refine the outlines", "By the transcripts, as resegment does."),
  datastore: flag(false, CELLS, "Save a qi2lab datastore", "With the corrected stacks. It is as large as the input."),
});

export type DecodeParameters = z.output<typeof decodeParameters>;
