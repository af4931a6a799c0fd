/** Thrift's compact protocol, in which Parquet describes itself. Values keep their wire types, so that what is not understood is written back as it was. */

export const [I32, I64, BINARY, LIST, STRUCT] = [5, 6, 8, 9, 12];
const [TRUE, FALSE, BYTE, I16, DOUBLE] = [1, 2, 3, 4, 7];
const MAX_DEPTH = 32;

export interface List {
  type: number;
  items: Value[];
}
/** By field number. */
export type Struct = Map<number, [type: number, value: Value]>;
export type Value = bigint | Uint8Array | List | Struct;

export function struct(fields: Record<number, [number, Value | number | string]>): Struct {
  return new Map(
    Object.entries(fields).map(([id, [type, value]]) => [
      Number(id),
      [type, typeof value === "number" ? BigInt(value) : typeof value === "string" ? Buffer.from(value) : value],
    ]),
  );
}

export function varint(value: bigint): number[] {
  return value < 128n ? [Number(value)] : [128 | Number(value & 127n), ...varint(value >> 7n)];
}

export const zigzag = (value: bigint): number[] => varint((value << 1n) ^ (value >> 63n));

export function readStruct(bytes: Uint8Array): Struct {
  let at = 0;
  const take = (length: number): Uint8Array => {
    if (at + length > bytes.length) throw new Error("its footer ends early");
    return bytes.subarray(at, (at += length));
  };
  const unsigned = (shift = 0n, [byte] = take(1)): bigint =>
    (BigInt(byte & 127) << shift) | (byte > 127 && shift < 70n ? unsigned(shift + 7n) : 0n);
  const signed = (raw = unsigned()): bigint => (raw >> 1n) ^ -(raw & 1n);
  const value = (type: number, depth: number): Value => {
    if (type <= BYTE || type === DOUBLE) return take(type === DOUBLE ? 8 : 1);
    if (type <= I64) return signed();
    if (type === BINARY) return take(Number(unsigned()));
    if (depth > MAX_DEPTH || (type !== LIST && type !== STRUCT)) throw new Error("its footer is of an unknown form");
    if (type === LIST) {
      const [[head], items] = [take(1), [] as Value[]];
      for (let left = head >> 4 === 15 ? unsigned() : head >> 4; left > 0; left--)
        items.push(value(head & 15, depth + 1));
      return { type: head & 15, items };
    }
    const fields: Struct = new Map();
    for (let id = 0, head; (head = take(1)[0]) !== 0;) {
      id = head >> 4 === 0 ? Number(signed()) : id + (head >> 4);
      // A field's truth is in its type.
      fields.set(id, [
        head & 15,
        (head & 15) === TRUE || (head & 15) === FALSE ? new Uint8Array() : value(head & 15, depth + 1),
      ]);
    }
    return fields;
  };
  return value(STRUCT, 0) as Struct;
}

export function writeStruct(root: Struct): Buffer {
  const out: number[] = [];
  const write = (type: number, value: Value): void => {
    if (typeof value === "bigint") out.push(...zigzag(value));
    else if (value instanceof Uint8Array)
      for (const byte of [...(type === BINARY ? varint(BigInt(value.length)) : []), ...value]) out.push(byte);
    else if (value instanceof Map) {
      for (const [id, [own, member]] of [...value].sort(([a], [b]) => a - b)) {
        out.push(own);
        write(I16, BigInt(id));
        write(own, member);
      }
      out.push(0);
    } else {
      const { length } = value.items;
      out.push((Math.min(15, length) << 4) | value.type, ...(length < 15 ? [] : varint(BigInt(length))));
      for (const item of value.items) write(value.type, item);
    }
  };
  write(STRUCT, root);
  return Buffer.from(out);
}
