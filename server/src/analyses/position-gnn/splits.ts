/** Gives each cell its role. */
import Flatbush from "flatbush";
import { Random } from "../../compute/random";
import { groupItems, sequence } from "../../compute/shared";
import { indicesWhere, median } from "../../compute/statistics";
import { takeNumbers } from "../../model/columns";
import type { Positions } from "../../model/dataset";
import { counted } from "../../protocol/text";
import { UserError } from "../../support/errors";
import { listed, type PositionParameters } from "./parameters";

export const ROLES = ["train", "val", "test", "buffer", "unused"] as const;
export const [TRAIN, VALIDATION, TEST, BUFFER, UNUSED] = ROLES.keys();

const MIN_TILES = 10;
const HALF_TRAINING_SHARE = 0.85;

export function cellsWith(roles: Int32Array, ...wanted: number[]): Int32Array {
  return indicesWhere(roles.length, (cell) => wanted.includes(roles[cell]));
}

/** The cells of each square tile that has any, tiled from the least x and y of the `frame` cells. */
export function tilesOf({ x, y }: Positions, cells: Int32Array, side: number, frame = cells): Int32Array[] {
  const [x0, y0] = [x, y].map((axis) => frame.reduce((least, cell) => Math.min(least, axis[cell]), Infinity));
  const numbers = new Map<string, number>();
  const tileOf = cells.map((cell) => {
    const key = `${Math.floor((x[cell] - x0) / side)} ${Math.floor((y[cell] - y0) / side)}`;
    return numbers.get(key) ?? numbers.set(key, numbers.size).size - 1;
  });
  const { starts, members } = groupItems(tileOf, numbers.size);
  return Array.from(numbers.values(), (tile) => members.subarray(starts[tile], starts[tile + 1]).map((i) => cells[i]));
}

function dealAtRandom(roles: Int32Array, cells: Int32Array, shares: number[], random: Random): void {
  // The small addend keeps 0.7 × 1000 from rounding down to 699.
  const [training, validation] = shares.map((share) => Math.floor(share * cells.length + 1e-9));
  const last = shares.length - 1;
  random.permutation(cells.length).forEach((i, rank) => {
    roles[cells[i]] = rank < training ? TRAIN : rank < training + validation ? VALIDATION : last;
  });
}

function dealTiles(roles: Int32Array, tiles: Int32Array[], shares: number[], random: Random): void {
  const total = tiles.reduce((count, tile) => count + tile.length, 0);
  const owed = shares.map((share) => share * total);
  for (const t of random.permutation(tiles.length)) {
    const role = owed.indexOf(Math.max(...owed));
    owed[role] -= tiles[t].length;
    for (const cell of tiles[t]) roles[cell] = role;
  }
}

function clearBuffer(roles: Int32Array, { x, y }: Positions, heldOut: Int32Array, buffer: number): void {
  if (buffer === 0 || heldOut.length === 0) return;
  const index = new Flatbush(heldOut.length);
  for (const cell of heldOut) index.add(x[cell], y[cell]);
  index.finish();
  for (const cell of cellsWith(roles, TRAIN))
    if (index.neighbors(x[cell], y[cell], 1, buffer).length > 0) roles[cell] = BUFFER;
}

/** `given` is a split file's roles. Only a spatial split looks at the positions. */
export function splitCells(
  positions: Positions,
  parameters: PositionParameters,
  seed: number,
  given?: Int32Array,
): Int32Array {
  const { split, maxCells = Infinity, blockSize, buffer } = parameters;
  const eligible = given ? cellsWith(given, TRAIN, VALIDATION, TEST) : sequence(positions.x.length);
  const cells = new Random(seed, 21)
    .permutation(eligible.length)
    .subarray(0, maxCells)
    .map((i) => eligible[i])
    .sort();
  const [shares, random] = [listed(parameters.ratios).map(Number), new Random(seed, 22)];
  const roles = new Int32Array(positions.x.length).fill(UNUSED);
  if (given) for (const cell of cells) roles[cell] = given[cell];
  else if (split === "random") dealAtRandom(roles, cells, shares, random);
  else if (split === "blocks") {
    const tiles = tilesOf(positions, cells, blockSize);
    if (tiles.length < MIN_TILES)
      throw new UserError(
        `The cells fill ${counted(tiles.length, "tile")} of ${blockSize} µm, and a blocks split needs ${MIN_TILES}. Lower --block-size.`,
      );
    dealTiles(roles, tiles, shares, random);
    clearBuffer(roles, positions, cellsWith(roles, VALIDATION, TEST), buffer);
  } else {
    const middle = median(takeNumbers(positions.x, cells));
    for (const cell of cells) roles[cell] = TEST;
    dealAtRandom(
      roles,
      cells.filter((cell) => positions.x[cell] <= middle),
      [HALF_TRAINING_SHARE, 1 - HALF_TRAINING_SHARE],
      random,
    );
    clearBuffer(roles, positions, cellsWith(roles, TEST), buffer);
  }
  const empty = [TRAIN, VALIDATION, TEST].find((role) => cellsWith(roles, role).length < (role === TRAIN ? 2 : 1));
  if (empty === undefined) return roles;
  const remedy = given
    ? "Give each of train, val and test some of the run's cells."
    : split === "random"
      ? "Change --ratios."
      : "Lower --buffer or --block-size.";
  throw new UserError(`The split ${split} leaves too few cells for ${ROLES[empty]}. ${remedy}`);
}
