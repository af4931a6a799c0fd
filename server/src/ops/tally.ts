/** Sums by row and column, in bounded memory: what arrives is filed on disk by band of rows, and summed band by band. */
import { appendFileSync, closeSync, existsSync, openSync, readSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import type { Sheet } from "../model/annotated";
import { cacheRoot } from "../support/cache";
import { scratchFolder } from "../support/staging";

const BAND_VALUES = 1 << 21;
const HELD_IN_ALL = 1 << 22;

function eachPiece(path: string, piece: Int32Array | Float64Array, visit: (length: number) => void): void {
  if (!existsSync(path)) return;
  const file = openSync(path, "r");
  try {
    for (let bytes; (bytes = readSync(file, piece)) > 0;) visit(bytes / piece.BYTES_PER_ELEMENT);
  } finally {
    closeSync(file);
  }
}

export class Tally {
  private readonly bandRows: number;
  private readonly room: number;
  private readonly held: Int32Array;
  /** For each band, places; or, if weighted, pairs of place and weight. */
  private readonly waiting: Int32Array | Float64Array;
  private count = 0;

  private constructor(
    private readonly folder: string,
    private readonly rowCount: number,
    private readonly columnCount: number,
    private readonly isWeighted: boolean,
  ) {
    this.bandRows = Math.max(1, Math.min(rowCount, Math.floor(BAND_VALUES / columnCount)));
    this.held = new Int32Array(Math.ceil(rowCount / this.bandRows));
    this.room = 2 * Math.max(512, Math.min(1 << 15, Math.floor(HELD_IN_ALL / this.held.length / 2)));
    this.waiting = new (isWeighted ? Float64Array : Int32Array)(this.room * this.held.length);
  }

  static async open(rowCount: number, columnCount: number, isWeighted: boolean): Promise<Tally> {
    return new Tally(await scratchFolder(cacheRoot()), rowCount, columnCount, isWeighted);
  }

  add(row: number, column: number, weight = 1): void {
    const { held, waiting, room } = this;
    const band = Math.floor(row / this.bandRows);
    waiting[band * room + held[band]++] = (row - band * this.bandRows) * this.columnCount + column;
    if (this.isWeighted) waiting[band * room + held[band]++] = weight;
    if (held[band] === room) this.file(band);
    this.count++;
  }

  private file(band: number): void {
    const { buffer, BYTES_PER_ELEMENT: size } = this.waiting;
    appendFileSync(
      join(this.folder, String(band)),
      new Uint8Array(buffer, size * band * this.room, size * this.held[band]),
    );
    this.held[band] = 0;
  }

  /** The sums so far. Whole numbers are exact up to 16 million as float32. */
  sheet(type: "float32" | "float64"): Sheet {
    const { rowCount, columnCount, bandRows, isWeighted, folder } = this;
    this.held.forEach((held, band) => held > 0 && this.file(band));
    const scan: Sheet["scan"] = async (visit) => {
      const [sums, touched] = [new Float64Array(bandRows * columnCount), new Int32Array(bandRows * columnCount)];
      const [piece, isTouched] = [new (isWeighted ? Float64Array : Int32Array)(1 << 18), new Uint8Array(sums.length)];
      for (let band = 0; band < this.held.length; band++) {
        let count = 0;
        eachPiece(join(folder, String(band)), piece, (length) => {
          for (let i = 0; i < length; i++) {
            const place = piece[i];
            sums[place] += isWeighted ? piece[++i] : 1;
            if (!isTouched[place]) touched[count++] = place;
            isTouched[place] = 1;
          }
        });
        // Going through a well-filled band is quicker than sorting its places.
        if (count < sums.length / 40) touched.subarray(0, count).sort();
        else for (let place = 0, at = 0; at < count; place++) if (isTouched[place]) touched[at++] = place;
        const block = {
          cells: new Int32Array(count),
          features: new Int32Array(count),
          values: new (type === "float32" ? Float32Array : Float64Array)(count),
        };
        for (let i = 0; i < count; i++) {
          const place = touched[i];
          block.cells[i] = band * bandRows + Math.floor(place / columnCount);
          block.features[i] = place % columnCount;
          block.values[i] = sums[place];
          sums[place] = isTouched[place] = 0;
        }
        visit(block);
        await setImmediate();
      }
    };
    return {
      is: "sheet",
      rowCount,
      columnCount,
      type,
      isDense: false,
      orderedByRow: true,
      entryCount: Math.min(this.count, rowCount * columnCount),
      scan,
    };
  }
}
