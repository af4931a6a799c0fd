import * as z from "zod";

const MERFISH = "For merfish:";

export const stackOptions = z.strictObject({
  tiles: z.int().min(1).max(2500).default(4).describe(`${MERFISH} how many tiles, which overlap by a fifth.`),
  tileSize: z.int().min(64).max(2048).default(192).describe(`${MERFISH} the side of a tile in pixels of 0.098 µm.`),
  planes: z.int().min(1).max(100).default(24).describe(`${MERFISH} how many planes, 0.315 µm apart.`),
  density: z
    .number()
    .min(0)
    .max(20)
    .default(0.15)
    .describe(`${MERFISH} molecules per µm³ of a cell. 0 gives pure noise.`),
  brightness: z
    .number()
    .min(1)
    .max(5000)
    .default(200)
    .describe(`${MERFISH} a spot's peak in electrons, over a background of 50.`),
  straySpots: z
    .number()
    .min(0)
    .max(20)
    .default(0.005)
    .describe(`${MERFISH} spots per µm³ and bit that belong to no molecule.`),
  drift: z
    .number()
    .min(0)
    .max(30)
    .default(6)
    .describe(`${MERFISH} the largest shift of a round in pixels, and a quarter as many planes.`),
  warp: z
    .number()
    .min(0)
    .max(8)
    .default(1.5)
    .describe(`${MERFISH} the largest smooth distortion of a round, in pixels.`),
  colourShift: z
    .number()
    .min(0)
    .max(5)
    .default(0)
    .describe(`${MERFISH} the shift in x of the second readout colour, in pixels.`),
  layout: z
    .enum(["tiff", "datastore"])
    .default("tiff")
    .describe(`${MERFISH} a folder of TIFF stacks, or a qi2lab datastore.`),
});

export type StackOptions = z.output<typeof stackOptions> & { seed: number };
