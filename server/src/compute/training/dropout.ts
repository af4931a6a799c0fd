/**
 * WebGPU has no random operation, and whole masks would be the largest copy of a step. So a mask is put together on the
 * device from pieces of a fixed random table, and only the pieces' numbers are fed.
 */
import { mix, Random } from "../random";
import { multiply } from "../tensor/maths";
import type { Feeds } from "../tensor/program";
import { lookUp, reshape } from "../tensor/shaping";
import { constant, fixedSize, input, type Tensor } from "../tensor/tensor";

const TABLE_ROWS = 2048;
const LONGEST_PIECE = 50;

/** Every column keeps the same share of its rows, and is scaled to a mean of exactly 1. */
function maskTable(length: number, rate: number): Tensor {
  const kept = Math.max(1, Math.round(TABLE_ROWS * (1 - rate)));
  const values = new Float64Array(TABLE_ROWS * length);
  const random = new Random(0, 12);
  for (let column = 0; column < length; column++)
    for (const row of random.permutation(TABLE_ROWS).subarray(0, kept))
      values[row * length + column] = TABLE_ROWS / kept;
  return constant(values, [TABLE_ROWS, length]);
}

/** For each named axis of a batch, a number that identifies each of its rows. */
export type RowKeys = Record<string, Int32Array>;

export class Dropout {
  private readonly sites: { feed: string; axis: string; pieces: number; key: number }[] = [];
  private readonly tables = new Map<string, Tensor>();

  apply(name: string, x: Tensor, rate: number): Tensor {
    const perRow = fixedSize(x.shape);
    let length = LONGEST_PIECE;
    while (perRow % length !== 0) length--;
    const table = this.tables.get(`${length} ${rate}`) ?? maskTable(length, rate);
    this.tables.set(`${length} ${rate}`, table);
    const key = [...name].reduce((hash, letter) => mix(hash + letter.charCodeAt(0)), 0);
    const site = { feed: `mask:${name}`, axis: String(x.shape[0]), pieces: perRow / length, key };
    this.sites.push(site);
    return multiply(x, reshape(lookUp(table, input(site.feed, [site.axis, site.pieces], "int32")), x.shape));
  }

  /** A row's masks depend on `draw` and its key alone, so they are the same however a batch is shared out. */
  feeds(keys: RowKeys, draw: number): Feeds {
    const feeds: Feeds = {};
    for (const { feed, axis, pieces, key } of this.sites) {
      const rows = keys[axis];
      const picks = (feeds[feed] = new Int32Array(rows.length * pieces));
      for (let row = 0; row < rows.length; row++) {
        const start = mix(mix(draw ^ key) + rows[row]);
        for (let p = 0; p < pieces; p++)
          picks[row * pieces + p] = mix(start + Math.imul(p, 0x9e3779b9)) & (TABLE_ROWS - 1);
      }
    }
    return feeds;
  }
}
