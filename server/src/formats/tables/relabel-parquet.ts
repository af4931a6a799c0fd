/** Copies a Parquet file under new column names, with a column of row numbers. No value is decoded: only the footer is new. */
import { chmod, copyFile, open } from "node:fs/promises";
import { rangeReader } from "../../support/locations";
import {
  BINARY,
  I32,
  I64,
  LIST,
  readStruct,
  struct,
  STRUCT,
  varint,
  writeStruct,
  zigzag,
  type List,
  type Struct,
} from "./thrift";

const [INT64, REQUIRED, DATA_PAGE, UNCOMPRESSED, RLE, DELTA_BINARY_PACKED] = [2, 0, 0, 0, 3, 5];
/** Numbers of the fields that are changed, from Parquet's own definition. */
const FILE = { schema: 2, rowGroups: 4, metadata: 5, columnOrders: 7 };
const SCHEMA = { name: 4, childCount: 5 };
const GROUP = { columns: 1, rowCount: 3 };
const [CHUNK_METADATA, PATH_IN_SCHEMA] = [3, 3];
const BLOCK = 128;

const itemsOf = (owner: Struct, id: number): Struct[] =>
  ((owner.get(id)?.[1] as List | undefined)?.items ?? []) as Struct[];
const pathOf = (name: string): List => ({ type: BINARY, items: [Buffer.from(name)] });

/** Every step is 1, so a block is its least step and a width of no bits. */
function countingPage(first: bigint, count: number): Buffer {
  const blocks = Buffer.alloc(5 * Math.ceil((count - 1) / BLOCK), Buffer.from([...zigzag(1n), 0, 0, 0, 0]));
  const values = Buffer.concat([
    Buffer.from([...[BLOCK, 4, count].map(BigInt).flatMap(varint), ...zigzag(first)]),
    blocks,
  ]);
  const header = struct({ 1: [I32, count], 2: [I32, DELTA_BINARY_PACKED], 3: [I32, RLE], 4: [I32, RLE] });
  return Buffer.concat([
    writeStruct(struct({ 1: [I32, DATA_PAGE], 2: [I32, values.length], 3: [I32, values.length], 5: [STRUCT, header] })),
    values,
  ]);
}

/** `names` has one for each column, and then the new column's. Returns false, having written nothing, if the columns nest. */
export async function relabelParquet(
  source: string,
  target: string,
  names: string[],
  metadata: Record<string, string>,
): Promise<boolean> {
  const reader = await rangeReader(source);
  const length = Buffer.from(await reader.read(reader.size - 8, 4)).readUInt32LE();
  const start = reader.size - 8 - length;
  const footer = readStruct(await reader.read(start, length));
  const [schema, groups, added] = [
    itemsOf(footer, FILE.schema),
    itemsOf(footer, FILE.rowGroups),
    names[names.length - 1],
  ];
  if (schema.length !== names.length || groups.some((group) => group.get(GROUP.rowCount)?.[1] === 0n)) return false;
  schema.forEach((node, c) =>
    c === 0
      ? node.set(SCHEMA.childCount, [I32, BigInt(names.length)])
      : node.set(SCHEMA.name, [BINARY, Buffer.from(names[c - 1])]),
  );
  schema.push(struct({ 1: [I32, INT64], 3: [I32, REQUIRED], 4: [BINARY, added] }));
  itemsOf(footer, FILE.columnOrders).push(struct({ 1: [STRUCT, struct({})] }));
  footer.set(FILE.metadata, [
    LIST,
    {
      type: STRUCT,
      items: Object.entries(metadata).map(([key, value]) => struct({ 1: [BINARY, key], 2: [BINARY, value] })),
    },
  ]);
  let [offset, row] = [start, 0n];
  const pages = groups.map((group) => {
    const [chunks, count] = [itemsOf(group, GROUP.columns), group.get(GROUP.rowCount)?.[1] as bigint];
    chunks.forEach((chunk, c) =>
      (chunk.get(CHUNK_METADATA)?.[1] as Struct).set(PATH_IN_SCHEMA, [LIST, pathOf(names[c])]),
    );
    const page = countingPage(row, Number(count));
    const encodings = { type: I32, items: [BigInt(DELTA_BINARY_PACKED)] };
    const described = struct({
      1: [I32, INT64],
      2: [LIST, encodings],
      3: [LIST, pathOf(added)],
      4: [I32, UNCOMPRESSED],
      5: [I64, count],
      6: [I64, page.length],
      7: [I64, page.length],
      9: [I64, offset],
    });
    chunks.push(struct({ 2: [I64, 0], 3: [STRUCT, described] }));
    [offset, row] = [offset + page.length, row + count];
    return page;
  });
  const written = writeStruct(footer);
  await copyFile(source, target);
  // The original may be read-only.
  await chmod(target, 0o666 & ~process.umask());
  const file = await open(target, "a");
  try {
    await file.truncate(start);
    await file.writeFile(
      Buffer.concat([...pages, written, Buffer.from(Uint32Array.of(written.length).buffer), Buffer.from("PAR1")]),
    );
    await file.sync();
  } finally {
    await file.close();
  }
  return true;
}
