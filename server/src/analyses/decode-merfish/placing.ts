/** From a tile's voxels to the slide, and the tiles as one image. */
import { CALL } from "../../compute/images/calls";
import { crop, sizeOf, type Triple } from "../../compute/images/volume";
import { mosaicRaster, stageMap, type Piece } from "../../formats/stacks/mosaic";
import { mapPoint } from "../../model/affine";
import type { Raster } from "../../model/elements";
import type { OpenStack, StackTile } from "../../model/stacks";
import { Recent } from "../../support/lazy";
import { readCorrected } from "./camera";
import type { Imaging } from "./imaging";
import type { Setup } from "./setup";

const [MOST_FUSED_VOXELS, OPEN_STACKS] = [200_000_000, 64];

/** Where a call of the tile at `originUm` is on the slide. */
export function placerOf({ voxelUm, experiment }: Setup, originUm: Triple): (call: Float32Array) => Triple {
  const toStage = stageMap(experiment.acquisition.cameraToStage);
  return (call) => {
    const [x, y] = mapPoint(toStage, originUm[2] + call[CALL.x] * voxelUm[2], originUm[1] + call[CALL.y] * voxelUm[1]);
    return [originUm[0] + call[CALL.z] * voxelUm[0], y, x];
  };
}

/** The first round's fiducial: its projection, and then its stack if that is wanted. */
export function fusedImages(imaging: Imaging, originsUm: Triple[]): Raster[] {
  const { setup, cameras } = imaging;
  const { experiment, shape, voxelUm, given } = setup;
  const fused = (name: string, depth: number, readerOf: (tile: StackTile) => Piece["read"]): Raster =>
    mosaicRaster({
      ...{ name, voxelUm, channels: ["Fiducial"], shape: [depth, shape[1], shape[2]] },
      cameraToStage: experiment.acquisition.cameraToStage,
      pieces: experiment.tiles.map((tile, i) => ({ originUm: originsUm[i], read: readerOf(tile) })),
    });
  const projection = fused(
    "fused_projection",
    1,
    (tile) =>
      async (_, __, [x0, y0, x1, y1]) =>
        crop(await imaging.projection(tile), [0, y0, x0], [1, y1 - y0, x1 - x0]).values,
  );
  const isSmall = experiment.tiles.length * sizeOf(shape) <= MOST_FUSED_VOXELS;
  if (shape[0] === 1 || given.fuse === "projection" || (given.fuse === "auto" && !isSmall)) return [projection];
  const opened = new Recent<OpenStack>(OPEN_STACKS);
  const planesOf = (tile: StackTile): Piece["read"] => {
    const stack = imaging.firstFiducial(tile);
    const kept = { ...stack, open: () => opened.get(String(tile.id), () => stack.open()) };
    return async (_, z, window) => (await readCorrected(setup, kept, cameras[0], window, [z, z + 1])).values;
  };
  return [projection, fused("fused_stack", shape[0], planesOf)];
}
