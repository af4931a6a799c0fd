/** qi2lab's datastores, in the layouts 0.2 and 0.6. Numbers in names are read by pattern, since their padding varies. */
import { existsSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import type { Triple } from "../../compute/images/volume";
import type { Codebook, Experiment, Readout, Stack, StackTile } from "../../model/stacks";
import { distinct } from "../../support/collections";
import { FileError } from "../../support/errors";
import { lazy } from "../../support/lazy";
import { dig, isRecord, readJsonObject } from "../text/json";
import { acquisitionIn, numbersAt, type Attributes } from "./acquisition";
import { checkedOrder } from "./bit-order";
import { codebookOfRows, readCodebook } from "./codebook";
import { zarrStack } from "./zarr-stack";

/** The images that can be decoded, best first. */
const IMAGES: [name: string, state: Experiment["state"]][] = [
  ["corrected_data", "corrected"],
  ["camera_data", "raw"],
  ["registered_corrected_data", "aligned"],
  ["registered_decon_data", "aligned"],
];

export const firstPresent = (folder: string, ...names: string[]): string | undefined =>
  names.map((name) => join(folder, name)).find((path) => existsSync(path));

const imageIn = (folder: string, name: string): string | undefined =>
  firstPresent(folder, `${name}.ome.zarr`, name, `${name}.zarr`);

/** Those of a folder, wherever its layout keeps them. */
async function attributesOf(folder?: string): Promise<Attributes> {
  const found: Attributes = {};
  for (const name of ["zarr.json", ".zattrs", "attributes.json"]) {
    const path = folder && firstPresent(folder, name);
    const json = path ? await readJsonObject(path) : {};
    for (const part of [json, json.attributes, json.extra_attributes, dig(json, "attributes", "extra_attributes")])
      if (isRecord(part)) Object.assign(found, part);
  }
  return found;
}

/** The entries named by a word and a number, in order. */
async function numbered(folder: string | undefined, word: string): Promise<[number: number, path: string][]> {
  const pattern = new RegExp(`^${word}_?(\\d+)(\\.ome)?(\\.zarr)?$`, "i");
  return (folder ? await readdir(folder).catch(() => []) : [])
    .flatMap((name): [number, string][] =>
      pattern.test(name) ? [[Number(pattern.exec(name)?.[1]), join(folder ?? "", name)]] : [],
    )
    .sort(([a], [b]) => a - b);
}

/** By tile, the folders of its rounds or bits, counting from 1. Layout 0.2 names them from 0. */
async function foldersByTile(folder: string | undefined, word: string): Promise<Map<number, Map<number, string>>> {
  const tiles = await Promise.all(
    (await numbered(folder, "tile")).map(async ([id, path]) => [id, await numbered(path, word)] as const),
  );
  const first = Number(tiles.some(([, own]) => own.at(0)?.[0] === 0));
  return new Map(tiles.map(([id, own]) => [id, new Map(own.map(([number, path]) => [number + first, path]))]));
}

function tableAt(attributes: Attributes, ...keys: string[]): unknown[][] | undefined {
  const rows = keys.map((key) => dig(attributes, key)).find(Array.isArray);
  return rows?.length ? rows.map((row: unknown) => (isRecord(row) ? Object.values(row) : [row].flat())) : undefined;
}

/** From the calibrations, or else from what each round says of its bits. */
async function orderOf(path: string, calibrations: Attributes, rounds: Map<number, string>): Promise<Readout[]> {
  const linked = (): Promise<unknown[][]> =>
    Promise.all(
      [...rounds].map(async ([round, folder]) => [
        round,
        ...(numbersAt(folder, await attributesOf(folder), "bit_linker") ?? []),
      ]),
    );
  const rows = (tableAt(calibrations, "exp_order", "experiment_order", "bit_order") ?? (await linked())).map((row) =>
    row.map(Number),
  );
  if (!rows.flat().every(Number.isInteger))
    throw new FileError(path, "its order of bits is not a table of whole numbers");
  return checkedOrder(
    path,
    rows.flatMap(([round, ...bits]) => bits.flatMap((bit, i) => (bit > 0 ? [{ bit, round, channel: i + 1 }] : []))),
  );
}

async function codebookOf(folder: string, path: string, calibrations: Attributes): Promise<Codebook> {
  const [rows, file] = [
    tableAt(calibrations, "codebook"),
    firstPresent(folder, "codebook.csv", "calibrations/codebook.csv"),
  ];
  const textOf = (value: unknown): string =>
    typeof value === "string" ? value : value === null ? "" : JSON.stringify(value);
  if (rows)
    return codebookOfRows(
      path,
      rows.map((row) => row.map(textOf)),
      (row) => `codeword ${row + 1}`,
    );
  if (file) return readCodebook(file);
  throw new FileError(path, "it holds no codebook", "Name one with --codebook.");
}

export async function openDatastore(folder: string): Promise<Experiment> {
  const orderPath = firstPresent(folder, "calibrations", "calibrations.zarr") ?? folder;
  const [rounds, bits] = await Promise.all([
    foldersByTile(firstPresent(folder, "fiducial", "polyDT"), "round"),
    foldersByTile(firstPresent(folder, "readouts"), "bit"),
  ]);
  const ids = distinct([...rounds.keys(), ...bits.keys()]).sort((a, b) => a - b);
  const someBits = [...bits.values()].find(({ size }) => size > 0) ?? new Map<number, string>();
  const [image, state] = IMAGES.find(([name]) => [...someBits.values()].some((own) => imageIn(own, name))) ?? [];
  if (!image || !state)
    throw new FileError(folder, "it holds no readout image", "Convert the raw data into it first, or copy it again.");
  const stacksIn = (folders = new Map<number, string>(), ...others: string[]): Map<number, Stack> =>
    new Map(
      [...folders].flatMap(([number, own]): [number, Stack][] => {
        const path = [image, ...others].map((name) => imageIn(own, name)).find(Boolean);
        return path ? [[number, zarrStack(path)]] : [];
      }),
    );
  const describe = async (own?: string): Promise<Attributes> => ({
    ...(await attributesOf(own && imageIn(own, image))),
    ...(await attributesOf(own)),
  });
  const firstRoundOf = (id: number): string | undefined => [...(rounds.get(id)?.values() ?? [])].at(0);

  const tiles: StackTile[] = [];
  for (const id of ids) {
    const first = firstRoundOf(id);
    const stageUm = first ? numbersAt(first, await describe(first), "stage_zyx_um") : [0, 0, 0];
    if (!stageUm || stageUm.length < 2 || stageUm.length > 3)
      throw new FileError(
        first ?? folder,
        "it states no stage position",
        "Give it the attribute stage_zyx_um, with three numbers.",
      );
    const fiducials = stacksIn(rounds.get(id), ...(state === "aligned" ? IMAGES.map(([name]) => name) : []));
    tiles.push({ id, stageUm: [0, ...stageUm].slice(-3) as Triple, fiducials, readouts: stacksIn(bits.get(id)) });
  }
  const calibrations = await attributesOf(orderPath);
  const readouts = await orderOf(orderPath, calibrations, rounds.get(ids[0]) ?? new Map<number, string>());
  // One folder of each channel tells its wavelength.
  const samples = [firstRoundOf(ids[0])];
  for (const { channel, bit } of readouts) samples[channel] ??= someBits.get(bit);
  const channels = await Promise.all(Array.from(samples, describe));
  const emissions = channels.map((own) => numbersAt(folder, own, "wavelengths_um", 2, 0)?.[1]);
  const [stated, psfs] = [
    acquisitionIn(orderPath, { ...channels[0], ...calibrations }),
    await numbered(join(orderPath, "psf_data"), "psf"),
  ];
  const [darkFrame, flatFields] = ["noise_map", "shading_maps"]
    .map((name) => imageIn(orderPath, name))
    .map((path) => (path ? zarrStack(path) : undefined));
  return {
    ...{ state, tiles, readouts, orderPath, listPath: folder },
    layout: `qi2lab datastore ${existsSync(join(folder, "polyDT")) ? "0.2" : "0.6"}`,
    rounds: distinct(readouts.map(({ round }) => round)).sort((a, b) => a - b),
    acquisition: {
      ...{ ...stated, darkFrame, flatFields },
      ...(emissions.every((own) => own !== undefined) && { emissionUm: emissions }),
      ...(psfs.length === channels.length && { psfs: psfs.map(([, path]) => zarrStack(path)) }),
    },
    codebook: lazy(() => codebookOf(folder, orderPath, calibrations)),
  };
}
