/** The safetensors format, for float32: the length of a JSON header, the header, and the values. */
import * as z from "zod";
import { FileError } from "../../support/errors";

const MAX_HEADER_BYTES = 1 << 24;

export interface NamedArray {
  name: string;
  shape: number[];
  values: Float32Array;
}

const entry = z.object({
  dtype: z.literal("F32"),
  shape: z.array(z.int().min(0)),
  data_offsets: z.tuple([z.int().min(0), z.int()]),
});

export function encodeSafetensors(arrays: NamedArray[], metadata?: Record<string, string>): Uint8Array {
  let end = 0;
  const entries = arrays.map(
    ({ name, shape, values }) =>
      [name, { dtype: "F32", shape, data_offsets: [end, (end += values.byteLength)] }] as const,
  );
  const text = Buffer.from(JSON.stringify({ __metadata__: metadata, ...Object.fromEntries(entries) }));
  const header = Buffer.alloc(8 + 8 * Math.ceil(text.length / 8), " ");
  header.writeBigUInt64LE(BigInt(header.length - 8));
  header.set(text, 8);
  return Buffer.concat([
    header,
    ...arrays.map(({ values }) => new Uint8Array(values.buffer, values.byteOffset, values.byteLength)),
  ]);
}

export function decodeSafetensors(path: string, bytes: Buffer): Map<string, NamedArray> {
  const refuse = (): never => {
    throw new FileError(
      path,
      "it is incomplete or is not a safetensors file of float32 values",
      "Restore it, or train again.",
    );
  };
  const start = 8 + (bytes.length < 8 ? Infinity : Number(bytes.readBigUInt64LE()));
  if (start > Math.min(bytes.length, MAX_HEADER_BYTES)) refuse();
  let header: Record<string, z.output<typeof entry>>;
  try {
    const json = z.record(z.string(), z.unknown()).parse(JSON.parse(bytes.toString("utf8", 8, start)));
    delete json.__metadata__;
    header = z.record(z.string(), entry).parse(json);
  } catch {
    return refuse();
  }
  return new Map(
    Object.entries(header).map(
      ([
        name,
        {
          shape,
          data_offsets: [from, to],
        },
      ]) => {
        if (start + to > bytes.length || to - from !== shape.reduce((size, length) => size * length, 4)) refuse();
        return [
          name,
          { name, shape, values: new Float32Array(new Uint8Array(bytes.subarray(start + from, start + to)).buffer) },
        ];
      },
    ),
  );
}
