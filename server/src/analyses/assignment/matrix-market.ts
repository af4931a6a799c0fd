import { appendFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import type { StreamedFile } from "../analysis";
import type { CountSpool } from "./counts";

const [BUFFER_BYTES, LONGEST_LINE] = [1 << 22, 64];
const [SPACE, POINT, NEWLINE, ZERO] = Buffer.from(" .\n0");
const DECIMAL_UNIT = 10_000;

/** Returns where the digits end. */
function putDigits(bytes: Uint8Array, at: number, whole: number): number {
  let end = at + 1;
  for (let limit = 10; limit <= whole; limit *= 10) end++;
  for (let place = end - 1, left = whole | 0; place >= at; place--, left = (left / 10) | 0)
    bytes[place] = ZERO + (left % 10);
  return end;
}

/** Lines are put together as bytes, since as strings they take several times as long. */
function write(path: string, counts: CountSpool, field: string): void {
  const bytes = Buffer.alloc(BUFFER_BYTES);
  let at = bytes.write(
    `%%MatrixMarket matrix coordinate ${field} general\n${counts.cellCount} ${counts.geneCount} ${counts.entryCount}\n`,
  );
  const flush = (): void => {
    appendFileSync(path, gzipSync(bytes.subarray(0, at), { level: 1 }));
    at = 0;
  };
  counts.scan(({ cells, features, values }) => {
    for (let i = 0; i < values.length; i++) {
      const rounded = Math.round(DECIMAL_UNIT * values[i]);
      const whole = Math.floor(rounded / DECIMAL_UNIT);
      at = putDigits(bytes, at, cells[i] + 1);
      bytes[at] = SPACE;
      at = putDigits(bytes, at + 1, features[i] + 1);
      bytes[at] = SPACE;
      at = putDigits(bytes, at + 1, whole);
      let rest = (rounded - whole * DECIMAL_UNIT) | 0;
      if (rest > 0) bytes[at++] = POINT;
      for (let unit = DECIMAL_UNIT / 10; rest > 0; rest %= unit, unit /= 10) bytes[at++] = ZERO + ((rest / unit) | 0);
      bytes[at++] = NEWLINE;
      if (at > BUFFER_BYTES - LONGEST_LINE) flush();
    }
  });
  flush();
}

/** Gzipped Matrix Market, with cells as rows and up to four decimals. */
export function matrixMarketFile(
  file: string,
  title: string,
  description: string,
  counts: CountSpool,
  field: "integer" | "real" = "integer",
): StreamedFile {
  return { file, title, description, write: (path) => Promise.resolve(write(path, counts, field)) };
}
