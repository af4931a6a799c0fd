import { FileError } from "../../support/errors";
import { blocksOf } from "./blocks";

const RULE = { format: "a FASTA file", unit: "sequence", boundary: "\n>", maxUnitBytes: 1e9 } as const;
const [NEWLINE, OPENER] = [10, 62];

/** Whole records. A record's sequence is the bytes `from` up to `to`, line ends and all. */
export interface FastaBlock {
  bytes: Buffer;
  records: { id: string; from: number; to: number }[];
}

/** Joined files can have a byte-order mark before any header. */
function nextHeader(bytes: Buffer, from: number): number {
  let at = bytes.indexOf(OPENER, from);
  while (at > 0 && bytes[at - 1] !== NEWLINE && bytes[at - 1] !== 0xbf) at = bytes.indexOf(OPENER, at + 1);
  return at < 0 ? bytes.length : at;
}

/** Whatever stands above the first header is passed over. An id is the header's first word. */
export async function* fastaBlocks(path: string): AsyncGenerator<FastaBlock> {
  for await (const bytes of blocksOf(path, RULE)) {
    const records: FastaBlock["records"] = [];
    for (let at = nextHeader(bytes, 0); at < bytes.length;) {
      const from = bytes.indexOf(NEWLINE, at) + 1 || bytes.length;
      const [id] = bytes
        .toString("utf8", at + 1, Math.min(from, at + 2000))
        .trim()
        .split(/\s/, 1);
      records.push({ id, from, to: (at = nextHeader(bytes, from)) });
    }
    if (records.length === 0) break;
    yield { bytes, records };
  }
}

export function notFasta(path: string): FileError {
  return new FileError(path, 'it has no sequence under a line that starts with ">"', "Choose a FASTA file.");
}
