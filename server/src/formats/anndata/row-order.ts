import { accumulate } from "../../compute/shared";
import type { Sheet, SheetBlock } from "../../model/annotated";
import { allocate } from "../../model/frame";

/** Values that are sorted in memory at a time. */
const BAND_ENTRIES = 40_000_000;

/** Visits a sheet row by row. One that is stored otherwise is read once for each band of rows. */
export async function scanInRowOrder(sheet: Sheet, visit: (block: SheetBlock) => void): Promise<void> {
  if (sheet.orderedByRow) return sheet.scan(visit);
  const sizes = new Int32Array(sheet.rowCount);
  await sheet.scan(({ cells }) => {
    for (let i = 0; i < cells.length; i++) sizes[cells[i]]++;
  });
  for (let first = 0, last = 0; first < sheet.rowCount; first = last) {
    let count = 0;
    while (last < sheet.rowCount && count < BAND_ENTRIES) count += sizes[last++];
    const next = new Int32Array(last - first + 1);
    next.set(sizes.subarray(first, last), 1);
    accumulate(next);
    const band = { cells: new Int32Array(count), features: new Int32Array(count), values: allocate(sheet.type, count) };
    await sheet.scan(({ cells, features, values }) => {
      for (let i = 0; i < cells.length; i++) {
        if (cells[i] < first || cells[i] >= last) continue;
        const at = sheet.isDense ? (cells[i] - first) * sheet.columnCount + features[i] : next[cells[i] - first]++;
        band.cells[at] = cells[i];
        band.features[at] = features[i];
        band.values[at] = values[i];
      }
    });
    visit(band);
  }
}
