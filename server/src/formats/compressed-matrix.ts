/** A sparse matrix as `data`, `indices` and `indptr` in a group of a tree. */
import { setImmediate } from "node:timers/promises";
import type { SheetBlock } from "../model/annotated";
import { BLOCK_ENTRIES, checkOffsets, expandOffsets } from "./tenx/entries";
import { nodeIn, type Tree } from "./tree";

/** `slices` is how many cells or, if it is not stored by cell, features there are. */
export async function scanCompressed(
  tree: Tree,
  group: string,
  isByCell: boolean,
  slices: number,
  visit: (entries: SheetBlock) => void,
): Promise<void> {
  const [data, indices, indptr] = await Promise.all(
    ["data", "indices", "indptr"].map((name) => tree.array(nodeIn(group, name))),
  );
  const [offsets, count] = [(await indptr.read()).values, data.shape[0]];
  checkOffsets(tree.path, offsets, slices, count);
  const step = Math.ceil(BLOCK_ENTRIES / data.chunkRows) * data.chunkRows;
  const read = async (from: number): Promise<SheetBlock> => {
    const to = Math.min(count, from + step);
    const [stored, places] = await Promise.all([data.read(from, to), indices.read(from, to)]);
    const [major, minor] = [expandOffsets(offsets, from, to), new Int32Array(places.values)];
    return {
      cells: isByCell ? major : minor,
      features: isByCell ? minor : major,
      values: stored.values,
    };
  };
  // The next block is inflated on other threads while this one is visited.
  let next = count > 0 ? read(0) : undefined;
  try {
    for (let from = step; next; from += step) {
      const block: SheetBlock = await next;
      next = from < count ? read(from) : undefined;
      next?.catch(() => undefined);
      visit(block);
      await setImmediate();
    }
  } finally {
    await next?.catch(() => undefined);
  }
}
