/** Large text files as bytes, in blocks that end where a line or a record does. */
import { formatBytes } from "../../protocol/text";
import { FileError, reading } from "../../support/errors";
import { openBytes, textPieces } from "../text/decode";

const BLOCK_BYTES = 4 << 20;
const BYTE_ORDER_MARK = Buffer.from([0xef, 0xbb, 0xbf]);

/** UTF-8 with "\n" or "\r\n" at the ends of lines. The rare other forms take the slower way, through strings. */
async function* plainBytes(path: string): AsyncGenerator<Buffer> {
  let isFirst = true;
  for await (const bytes of (await openBytes(path, BLOCK_BYTES / 2)) as AsyncIterable<Buffer>) {
    if (isFirst && (bytes.subarray(0, 4).includes(0) || (bytes.includes(13) && !bytes.includes(10)))) {
      for await (const text of textPieces(path)) yield Buffer.from(text);
      return;
    }
    yield isFirst && bytes.subarray(0, 3).equals(BYTE_ORDER_MARK) ? bytes.subarray(3) : bytes;
    isFirst = false;
  }
}

export interface BlockRule {
  /** What the file should be, and what a block is made of, for messages. */
  format: string;
  unit: string;
  /** A block ends after the line end that starts this. */
  boundary: "\n" | "\n>";
  maxUnitBytes: number;
}

export async function* blocksOf(
  path: string,
  { format, unit, boundary, maxUnitBytes }: BlockRule,
): AsyncGenerator<Buffer> {
  const pieces = plainBytes(path);
  let [held, size] = [[] as Buffer[], 0];
  try {
    for (;;) {
      const next = await reading(path, format, () => pieces.next());
      if (next.done) break;
      const cut = size + next.value.length < BLOCK_BYTES ? 0 : next.value.lastIndexOf(boundary) + 1;
      if (cut > 0) {
        yield Buffer.concat([...held, next.value.subarray(0, cut)]);
        [held, size] = [[], 0];
      }
      held.push(next.value.subarray(cut));
      size += next.value.length - cut;
      if (size > BLOCK_BYTES + maxUnitBytes)
        throw new FileError(
          path,
          `it has a ${unit} of over ${formatBytes(maxUnitBytes)}`,
          `Check that it is ${format}.`,
        );
    }
    if (size > 0) yield Buffer.concat(held);
  } finally {
    await pieces.return(undefined);
  }
}
