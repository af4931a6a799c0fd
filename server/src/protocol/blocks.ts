/** Large arrays travel as one binary block: a file from server to client, and a buffer from client to panel. */

const ARRAY_TYPES = { float32: Float32Array, int32: Int32Array, uint16: Uint16Array, uint8: Uint8Array };

export type BlockArrays = Record<string, Float32Array | Int32Array | Uint16Array | Uint8Array>;
export type BlockLayout = { name: string; type: keyof typeof ARRAY_TYPES; length: number }[];

/** The arrays lie one after another in `file`, each padded to a multiple of four bytes. Its reader deletes it. */
export interface Block<Arrays extends BlockArrays = BlockArrays> {
  file: string;
  layout: BlockLayout;
  /** Never present; it carries the arrays' types to whoever unpacks the block. */
  arrays?: Arrays;
}

export function blockLayout(arrays: BlockArrays): BlockLayout {
  const types = Object.keys(ARRAY_TYPES) as (keyof typeof ARRAY_TYPES)[];
  return Object.entries(arrays).map(([name, array]) => ({
    name,
    type: types.find((type) => array instanceof ARRAY_TYPES[type]) ?? "uint8",
    length: array.length,
  }));
}

export const paddingOf = ({ byteLength }: ArrayBufferView): number => -byteLength & 3;

export function unpackBlock<Arrays extends BlockArrays>({ layout }: Block<Arrays>, bytes: Uint8Array): Arrays {
  const aligned = bytes.byteOffset % 4 === 0 ? bytes : new Uint8Array(bytes);
  let offset = aligned.byteOffset;
  const entries = layout.map(({ name, type, length }) => {
    const array = new ARRAY_TYPES[type](aligned.buffer as ArrayBuffer, offset, length);
    offset += array.byteLength + paddingOf(array);
    return [name, array];
  });
  return Object.fromEntries(entries) as Arrays;
}
