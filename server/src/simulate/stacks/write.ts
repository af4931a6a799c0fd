/** Writes a simulated MERFISH experiment, with its planted truth, into an empty folder. */
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { positions, sizeOf, type Volume } from "../../compute/images/volume";
import { Random } from "../../compute/random";
import { acquisitionAttributes } from "../../formats/stacks/acquisition";
import { writeTiffStack } from "../../formats/stacks/tiff-stack";
import { DatastoreWriter } from "../../formats/stacks/write-datastore";
import { writeCsv, type CsvValue } from "../../formats/text/write-csv";
import type { Readout } from "../../model/stacks";
import { UserError } from "../../support/errors";
import { CAMERA, Microscope, motionOf, type Motion } from "./microscope";
import type { StackOptions } from "./options";
import { layOutScene, VOXEL_UM, type Scene, type Spot } from "./scene";

const [ROUNDS, MAX_VOXELS] = [8, 2e9];
const ACQUISITION = {
  voxelUm: VOXEL_UM,
  ...CAMERA,
  aperture: 1.35,
  immersion: 1.51,
  emissionUm: [0.52, 0.58, 0.67],
  simulated: true,
};

type Row = Record<string, CsvValue>;

function writeRows(path: string, names: string[], rows: Row[]): Promise<void> {
  return writeCsv(path, {
    rowCount: rows.length,
    columns: Object.fromEntries(names.map((name) => [name, (row: number) => rows[row][name]])),
  });
}

const named = (suffix: string, values: number[], scale = [1, 1, 1]): Row =>
  Object.fromEntries([..."zyx"].map((axis, i) => [axis + suffix, Number((values[i] * scale[i]).toFixed(4))]));
const PLACE = ["z_um", "y_um", "x_um"];

async function writeTruth(
  folder: string,
  { codebook, molecules, cells, tiles, gains }: Scene,
  options: StackOptions,
): Promise<void> {
  await mkdir(folder);
  const motions = tiles.flatMap((_, tile) =>
    positions(1, ROUNDS).map((round) => ({ tile, round, ...motionOf(options, tile, round) })),
  );
  await Promise.all([
    writeRows(
      join(folder, "molecules.csv"),
      ["gene", "cell", ...PLACE],
      molecules.map(({ at, word, cell }) => ({ gene: codebook.words[word].name, cell, ...named("_um", at, VOXEL_UM) })),
    ),
    writeRows(
      join(folder, "cell_centres.csv"),
      ["cell", "type", "y_um", "x_um", "radius_um"],
      cells.map(({ y, x, radius, type }, i) => ({
        cell: i + 1,
        type,
        radius_um: radius * VOXEL_UM[1],
        ...named("_um", [0, y, x], VOXEL_UM),
      })),
    ),
    writeFile(
      join(folder, "simulation.json"),
      JSON.stringify({
        options,
        gains,
        originsUm: tiles.map(({ origin }) => origin.map((at, axis) => at * VOXEL_UM[axis])),
        motions,
      }),
    ),
  ]);
}

async function writeTables(
  folder: string,
  { codebook, readouts, shape }: Scene,
  stacks: Row[],
  darkFrame: Uint16Array,
): Promise<void> {
  const bits = positions(1, codebook.bitCount).map((bit) => `bit${String(bit).padStart(2, "0")}`);
  const words = codebook.words.map((word) => ({
    gene_id: word.name,
    ...Object.fromEntries(bits.map((name, i) => [name, Number(word.bits.includes(i + 1))])),
  }));
  const order = positions(1, ROUNDS).map((round) => ({
    round,
    ...Object.fromEntries(
      readouts.filter((own) => own.round === round).map(({ channel, bit }) => [`channel${channel}`, bit]),
    ),
  }));
  await Promise.all([
    writeRows(join(folder, "codebook.csv"), ["gene_id", ...bits], words),
    writeRows(join(folder, "bit_order.csv"), ["round", "channel1", "channel2"], order),
    writeRows(join(folder, "stacks.csv"), ["file", "tile", "round", "channel", ...PLACE], stacks),
    writeFile(join(folder, "acquisition.json"), JSON.stringify(acquisitionAttributes(ACQUISITION), null, 2)),
    writeTiffStack(join(folder, "dark_frame.tif"), [1, shape[1], shape[2]], darkFrame),
  ]);
}

/** A bit's spots, which are the same in every tile that sees them. */
function spotsOf(scene: Scene, { bit }: Readout, { brightness, straySpots, seed }: StackOptions): Spot[] {
  const random = new Random(seed, 100 + bit);
  const lit = scene.molecules.filter(({ word }) => scene.codebook.words[word].bits.includes(bit)).map(({ at }) => at);
  return [...lit, ...scene.scatter(random, straySpots)].map((at) => ({
    at,
    strength: brightness * scene.gains[bit - 1] * Math.exp(0.2 * random.normal()),
  }));
}

export async function writeSimulatedStacks(
  folder: string,
  options: StackOptions,
  report: (fraction: number, stage: string) => void,
): Promise<void> {
  if (options.tiles * sizeOf([options.planes, options.tileSize, options.tileSize]) > MAX_VOXELS)
    throw new UserError("That would be about 100 GB of images or more. Ask for fewer or smaller tiles.");
  const scene = layOutScene(options);
  const [microscope, { shape, tiles, readouts }] = [new Microscope(scene, options.seed), scene];
  const spots = readouts.map((readout) => spotsOf(scene, readout, options));
  const [store, stacks] = [
    options.layout === "datastore" ? new DatastoreWriter(folder, ACQUISITION, readouts) : undefined,
    [] as Row[],
  ];
  if (!store) await mkdir(join(folder, "images"));
  for (const [tile, { origin, stageUm }] of tiles.entries())
    for (const round of positions(1, ROUNDS)) {
      report((tile * ROUNDS + round - 1) / (tiles.length * ROUNDS), "Imaging the tiles");
      const motion = motionOf(options, tile, round);
      const save = (light: Volume, readout?: Readout): Promise<void> => {
        const channel = readout?.channel ?? 0;
        const counts = microscope.expose(
          light,
          new Random(options.seed, 1e6 + 100 * tile + 10 * round + channel),
          store !== undefined,
        );
        if (store)
          return store.image(
            readout ? store.readout(tile, readout) : store.fiducial(tile, round, { stage_zyx_um: stageUm }),
            "corrected_data",
            shape,
            counts,
          );
        const file = `images/tile${tile}_round${round}_channel${channel}.tif`;
        stacks.push({ file, tile, round, channel, ...named("_um", stageUm) });
        return writeTiffStack(join(folder, file), shape, counts);
      };
      await save(microscope.fiducial(origin, motion));
      for (const readout of readouts.filter((own) => own.round === round)) {
        const [z, y, x] = motion.shift;
        const seen: Motion = { ...motion, shift: [z, y, x + (readout.channel - 1) * options.colourShift] };
        await save(microscope.spots(spots[readout.bit - 1], origin, seen), readout);
      }
    }
  if (store) store.finish(scene.codebook, tiles.length, ["Corrected"]);
  else await writeTables(folder, scene, stacks, microscope.darkFrame);
  await writeTruth(join(folder, "truth"), scene, options);
}
