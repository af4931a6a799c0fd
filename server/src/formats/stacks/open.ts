/** A MERFISH experiment as a data set. Its one element is the mosaic of all tiles, with a channel for each stack. */
import type { Triple } from "../../compute/images/volume";
import { mapBox } from "../../model/affine";
import type { Dataset, Manifest } from "../../model/dataset";
import type { Raster } from "../../model/elements";
import {
  isBlank,
  type Codebook,
  type Experiment,
  type OpenStack,
  type Readout,
  type Stack,
  type StackTile,
} from "../../model/stacks";
import type { Box } from "../../protocol/geometry";
import { counted, formatNumber } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { Recent } from "../../support/lazy";
import { assemble, extraElements, sourcesFor, type Shown } from "../assemble";
import { toFeature } from "../tenx/feature-types";
import { openTranscriptTable } from "../xenium/transcripts-table";
import { firstPresent, openDatastore } from "./datastore";
import { gapsIn, misfitOf } from "./faults";
import { FINAL_CALLS, isDatastore } from "./layout";
import { mosaicRaster, stageMap, type Piece } from "./mosaic";
import { openPlainFolder } from "./plain-folder";

/** For showing tiles whose files state no size. Decoding never assumes one. */
const USUAL_PIXEL_UM = 0.1;
const OPEN_STACKS = 64;

export const fiducialName = (round: number): string => `Fiducial, round ${round}`;
export const readoutName = ({ bit, round }: Readout): string => `Bit ${bit}, round ${round}`;

export function anyStackOf({ tiles, listPath }: Experiment): Stack {
  const first = [...tiles[0].fiducials.values(), ...tiles[0].readouts.values()].at(0);
  if (!first)
    throw new FileError(
      listPath,
      "its first tile has no stack of any round in the order of bits",
      "Number the rounds alike in both.",
    );
  return first;
}

async function gridOf(experiment: Experiment): Promise<{ shape: Triple; voxelUm: Triple }> {
  const { shape, pixelUm = USUAL_PIXEL_UM } = await anyStackOf(experiment).open();
  return { shape, voxelUm: experiment.acquisition.voxelUm ?? [1, pixelUm, pixelUm] };
}

/** Where each tile is shown. */
export async function tileBoxes(experiment: Experiment): Promise<Box[]> {
  const [{ shape, voxelUm }, toStage] = [await gridOf(experiment), stageMap(experiment.acquisition.cameraToStage)];
  return experiment.tiles.map(({ stageUm: [, y, x] }) =>
    mapBox(toStage, [x, y, x + shape[2] * voxelUm[2], y + shape[1] * voxelUm[1]]),
  );
}

async function mosaicOf(experiment: Experiment): Promise<Raster> {
  const { tiles, rounds, readouts, acquisition } = experiment;
  const { shape, voxelUm } = await gridOf(experiment);
  const [first, ...later] = rounds.map((round) => ({
    name: fiducialName(round),
    of: (tile: StackTile) => tile.fiducials.get(round),
  }));
  const bits = readouts.map((own) => ({ name: readoutName(own), of: (tile: StackTile) => tile.readouts.get(own.bit) }));
  const channels = [first, ...bits, ...later];
  const opened = new Recent<OpenStack>(OPEN_STACKS);
  // Each tile is shown at its own focus, so plane z of the mosaic is plane z of every tile.
  const pieceOf = (tile: StackTile): Piece => ({
    originUm: [tiles[0].stageUm[0], tile.stageUm[1], tile.stageUm[2]],
    async read(channel, z, window) {
      const stack = channels[channel].of(tile);
      const open = stack && (await opened.get(`${tile.id} ${channel}`, () => stack.open()));
      return open?.shape.join() === shape.join() ? open.read(z, z + 1, window) : undefined;
    },
  });
  return mosaicRaster({
    ...{ name: "all_tiles", shape, voxelUm, cameraToStage: acquisition.cameraToStage },
    ...{ channels: channels.map(({ name }) => name), pieces: tiles.map(pieceOf) },
  });
}

async function manifestOf(experiment: Experiment, codebook?: Codebook): Promise<Manifest> {
  const { layout, tiles, rounds, readouts, acquisition } = experiment;
  const { shape, pixelUm } = await anyStackOf(experiment).open();
  const unknown = pixelUm ? `${pixelUm} µm across` : `not stated; tiles are shown with pixels of ${USUAL_PIXEL_UM} µm`;
  const blanks = codebook?.words.filter(isBlank).length ?? 0;
  const facts: Manifest["facts"] = [
    ["Kind", `MERFISH images (${layout})`],
    ["Tiles", formatNumber(tiles.length)],
    ["Rounds", formatNumber(rounds.length)],
    ["Bits", formatNumber(readouts.length)],
    [
      "Codebook",
      codebook ? `${counted(codebook.words.length - blanks, "gene")} and ${counted(blanks, "blank")}` : "none",
    ],
    ["Stack", `${counted(shape[0], "plane")} of ${shape[2]} × ${shape[1]} pixels`],
    ["Voxel (z, y, x)", acquisition.voxelUm ? `${acquisition.voxelUm.join(" × ")} µm` : unknown],
  ];
  return { facts, simulated: acquisition.simulated, pixelUm: acquisition.voxelUm?.[2] ?? pixelUm };
}

export async function openStacks(folder: string, names: string[], shown: Shown): Promise<Dataset> {
  const experiment = await (isDatastore(names) ? openDatastore(folder) : openPlainFolder(folder, names));
  const faults = [gapsIn(experiment, experiment.readouts)];
  const codebook = await experiment.codebook().catch((error: unknown) => {
    if (!(error instanceof FileError)) throw error;
    return void faults.push(error);
  });
  const genes = (codebook?.words ?? [])
    .filter((word) => !isBlank(word))
    .map(({ name }) => toFeature(name, name, "gene"));
  return assemble(
    "merfish",
    shown,
    {
      manifest: sourcesFor([experiment.orderPath], () => manifestOf(experiment, codebook), false),
      panel: sourcesFor([codebook?.path], () => Promise.resolve({ genes }), false),
      transcripts: sourcesFor([firstPresent(folder, ...FINAL_CALLS)], (path) => openTranscriptTable(path)),
    },
    {
      experiment,
      remarks: [...faults, codebook && misfitOf(experiment, codebook)].filter((fault) => fault !== undefined),
      elements: extraElements(() => [mosaicOf(experiment)]),
    },
  );
}
