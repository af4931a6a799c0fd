/** A folder of TIFF stacks, with three tables that say what they are. */
import { join, resolve } from "node:path";
import { triple } from "../../compute/images/volume";
import type { Experiment, Readout, StackTile } from "../../model/stacks";
import { distinct, groupBy } from "../../support/collections";
import { FileError } from "../../support/errors";
import { lazy } from "../../support/lazy";
import { needsColumns } from "../text/delimited";
import { readJsonObject } from "../text/json";
import { isMissing } from "../text/numbers";
import { acquisitionIn } from "./acquisition";
import { readBitOrder } from "./bit-order";
import { readCodebook } from "./codebook";
import { PLAIN_FILES } from "./layout";
import { readSmallTable } from "./small-table";
import { PAGES, tiffStack } from "./tiff-stack";

const COLUMNS = ["file", "tile", "round", "channel", "z_um", "y_um", "x_um"];
const MAX_STACKS = 500_000;

/** A tile's stage position is that of its earliest stack. Stacks that the order has no bit for are passed over. */
async function readTiles(folder: string, path: string, readouts: Readout[]): Promise<StackTile[]> {
  const table = await readSmallTable(path, needsColumns(COLUMNS), MAX_STACKS);
  const [file, tile, round, channel, ...stage] = COLUMNS.map((name) => table.names.indexOf(name));
  const [pagesAt, number] = [table.names.indexOf("pages"), table.numbers(stage)];
  const entries = table.rows.map((row) => {
    const pages = pagesAt < 0 || isMissing(row.fields[pagesAt]) ? undefined : row.fields[pagesAt];
    if (row.fields[file] === "") table.refuse(row, "names no file");
    if (pages && !PAGES.test(pages))
      table.refuse(
        row,
        `has ${JSON.stringify(pages)} as its pages`,
        "Write them as 2, as 0-19, or with a step as 0-57:3.",
      );
    return {
      ...{
        row,
        pages,
        path: resolve(folder, row.fields[file].replaceAll("\\", "/")),
        stageUm: triple((axis) => number(row, stage[axis])),
      },
      ...{ tile: table.whole(row, tile), round: table.whole(row, round), channel: table.whole(row, channel) },
    };
  });
  const refuseRepeats = (keyOf: (entry: (typeof entries)[number]) => unknown[], what: string): void => {
    const [first, second] =
      [...groupBy(entries, (entry) => keyOf(entry).join()).values()].find(({ length }) => length > 1) ?? [];
    if (second) table.refuse(second.row, `has the same ${what} as line ${first.row.line}`);
  };
  refuseRepeats((entry) => [entry.tile, entry.round, entry.channel], "tile, round and channel");
  refuseRepeats((entry) => [entry.path, entry.pages ?? `channel ${entry.channel}`], "images");
  const byFile = groupBy(entries, (entry) => entry.path);
  const bitAt = new Map(readouts.map((own) => [`${own.round} ${own.channel}`, own.bit]));
  entries.sort((a, b) => a.tile - b.tile || a.round - b.round || a.channel - b.channel);
  return [...groupBy(entries, (entry) => String(entry.tile)).values()].map((own) => {
    const made: StackTile = { id: own[0].tile, stageUm: own[0].stageUm, fiducials: new Map(), readouts: new Map() };
    for (const entry of own) {
      const isShared = !entry.pages && byFile.get(entry.path)?.length !== 1;
      const [stack, bit] = [
        tiffStack(entry.path, isShared ? entry : { pages: entry.pages }),
        bitAt.get(`${entry.round} ${entry.channel}`),
      ];
      if (entry.channel === 0) made.fiducials.set(entry.round, stack);
      else if (bit !== undefined) made.readouts.set(bit, stack);
    }
    return made;
  });
}

export async function openPlainFolder(folder: string, names: string[]): Promise<Experiment> {
  const find = (kind: keyof typeof PLAIN_FILES): string | undefined =>
    names
      .filter((name) => PLAIN_FILES[kind].test(name))
      .map((name) => join(folder, name))
      .at(0);
  const need = (kind: keyof typeof PLAIN_FILES, name: string, columns: string): string => {
    const path = find(kind);
    if (!path) throw new FileError(folder, `it has no ${name}`, `Add one, with the columns ${columns}.`);
    return path;
  };
  const listPath = need("list", "stacks.csv", COLUMNS.join(", "));
  const orderPath = need("order", "bit_order.csv", "round, and one with the bit of each readout channel");
  const [readouts, settings] = [await readBitOrder(orderPath), find("acquisition")];
  const [darkFrame, flatFields] = [find("darkFrame"), find("flatFields")].map((path) =>
    path ? tiffStack(path) : undefined,
  );
  return {
    ...{ layout: "TIFF stacks", state: "raw", listPath, orderPath, readouts },
    tiles: await readTiles(folder, listPath, readouts),
    rounds: distinct(readouts.map(({ round }) => round)).sort((a, b) => a - b),
    acquisition: {
      ...acquisitionIn(settings ?? folder, settings ? await readJsonObject(settings) : {}),
      darkFrame,
      flatFields,
    },
    codebook: lazy(async () => readCodebook(need("codebook", "codebook.csv", "gene_id, and one for each bit"))),
  };
}
