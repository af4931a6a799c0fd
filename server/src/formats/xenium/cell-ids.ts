import { FileError } from "../../support/errors";
import { checkCellCount, checkedIds } from "../tables/cell-columns";
import type { ZarrStore } from "../zarr/store";

/** The prefix is written as eight hexadecimal digits with the letters a to p: (1, 1) is `aaaaaaab-1`. */
export function formatCellId(prefix: number, suffix: number): string {
  const at = (shift: number): number => 97 + ((prefix >>> shift) & 15);
  return `${String.fromCharCode(at(28), at(24), at(20), at(16), at(12), at(8), at(4), at(0))}-${suffix}`;
}

/** Reads an array of (prefix, suffix) pairs or, from early software, of plain numbers. */
export async function readZarrCellIds(store: ZarrStore, node: string): Promise<string[]> {
  const array = await store.array(node);
  checkCellCount(store.path, array.shape[0]);
  const { values, width } = await array.read();
  if (width > 2) throw new FileError(store.path, `its array ${node} does not hold cell ids`);
  const ids = Array.from({ length: array.shape[0] }, (_, row) =>
    width === 2 ? formatCellId(values[2 * row], values[2 * row + 1]) : String(values[row]),
  );
  return checkedIds(store.path, ids);
}
