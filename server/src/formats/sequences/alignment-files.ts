/** Writes SAM and BAM (SAM format specification, version 1.6). */
import { gzipSync } from "node:zlib";
import { countDifferences, type Columns } from "../../compute/sites/tolerance";

const [UNMAPPED, REVERSE, SECONDARY] = [4, 16, 256];
const BGZF_BLOCK_BYTES = 60_000;

export interface Alignment {
  query: string;
  /** As it lies along the reference. */
  sequence: string;
  placed?: {
    reference: string;
    referenceLength: number;
    from: number;
    to: number;
    columns: Columns;
    isReverse: boolean;
  };
}

function operations(columns: Columns): [length: number, letter: string][] {
  return (columns.match(/[=X]+|I+|D+|S+/g) ?? []).map((run) => [run.length, "=X".includes(run[0]) ? "M" : run[0]]);
}

/** Overhanging bases are clipped, and so no part of the edit distance. */
function editDistance(columns: Columns): number {
  return countDifferences(columns.replaceAll("S", ""));
}

function prepare(alignments: Alignment[]): { header: string; references: Map<string, number>; flags: number[] } {
  const references = new Map(
    alignments.flatMap(({ placed }) => (placed ? [[placed.reference, placed.referenceLength] as const] : [])),
  );
  const header = [
    "@HD\tVN:1.6\tSO:unsorted\n",
    ...[...references].map(([name, length]) => `@SQ\tSN:${name}\tLN:${length}\n`),
    "@PG\tID:stroma\tPN:stroma\n",
  ];
  const flags = alignments.map(({ query, placed }, i) =>
    placed ? (placed.isReverse ? REVERSE : 0) + (alignments[i - 1]?.query === query ? SECONDARY : 0) : UNMAPPED,
  );
  return { header: header.join(""), references, flags };
}

/** A query's alignments must follow each other. */
export function encodeSam(alignments: Alignment[]): Buffer {
  const { header, flags } = prepare(alignments);
  const lines = alignments.map(({ query, sequence, placed }, i) => {
    if (!placed) return `${query}\t${flags[i]}\t*\t0\t0\t*\t*\t0\t0\t${sequence}\t*`;
    const cigar = operations(placed.columns).reduce((text, [length, letter]) => text + length + letter, "");
    return [
      query,
      flags[i],
      placed.reference,
      placed.from + 1,
      255,
      cigar,
      "*\t0\t0",
      sequence,
      `*\tNM:i:${editDistance(placed.columns)}`,
    ].join("\t");
  });
  return Buffer.from(`${header}${lines.join("\n")}\n`);
}

const int32 = (...values: number[]): Buffer => Buffer.from(Int32Array.from(values).buffer);

function binOf(from: number, to: number): number {
  for (let shift = 14, first = 4681; shift < 29; shift += 3, first >>= 3)
    if (from >> shift === (to - 1) >> shift) return first + (from >> shift);
  return 0;
}

/** Gzip members that state their own size, ended by an empty one. */
function bgzf(bytes: Buffer): Buffer {
  const members = Array.from({ length: Math.ceil(bytes.length / BGZF_BLOCK_BYTES) + 1 }, (_, i) => {
    const body = gzipSync(bytes.subarray(i * BGZF_BLOCK_BYTES, (i + 1) * BGZF_BLOCK_BYTES)).subarray(10);
    const header = Buffer.from("1f8b08040000000000ff0600424302000000", "hex");
    header.writeUInt16LE(header.length + body.length - 1, 16);
    return [header, body];
  });
  return Buffer.concat(members.flat());
}

export function encodeBam(alignments: Alignment[]): Buffer {
  const { header, references, flags } = prepare(alignments);
  const counted = (text: string): Buffer[] => [int32(Buffer.byteLength(text)), Buffer.from(text)];
  const numberOf = new Map([...references.keys()].map((name, i) => [name, i]));
  const records = alignments.map(({ query, sequence, placed }, i) => {
    const name = Buffer.from(`${query.slice(0, 250)}\0`);
    const cigar = placed
      ? operations(placed.columns).map(([length, letter]) => (length << 4) | "MIDNS".indexOf(letter))
      : [];
    const packed = Buffer.alloc(Math.ceil(sequence.length / 2));
    for (let at = 0; at < sequence.length; at++)
      packed[at >> 1] |= "=ACMGRSVTWYHKDBN".indexOf(sequence[at]) << (at % 2 ? 0 : 4);
    const { from, to } = placed ?? { from: -1, to: 0 };
    const fixed = [
      numberOf.get(placed?.reference ?? "") ?? -1,
      from,
      (binOf(from, to) << 16) | ((placed ? 255 : 0) << 8) | name.length,
      (flags[i] << 16) | cigar.length,
    ];
    const tag = placed ? [Buffer.from("NMi"), int32(editDistance(placed.columns))] : [];
    const body = Buffer.concat([
      int32(...fixed, sequence.length, -1, -1, 0),
      name,
      int32(...cigar),
      packed,
      Buffer.alloc(sequence.length, 0xff),
      ...tag,
    ]);
    return Buffer.concat([int32(body.length), body]);
  });
  const listed = [...references].flatMap(([name, length]) => [...counted(`${name}\0`), int32(length)]);
  return bgzf(
    Buffer.concat([Buffer.from("BAM\x01"), ...counted(header), int32(references.size), ...listed, ...records]),
  );
}
