import { NUMBER_TYPES, type NumberType } from "../../model/frame";

/** The start of a NumPy array file, format 1.0. The values follow in C order. */
export function npyHeader(type: NumberType, shape: number[]): Buffer {
  const size = NUMBER_TYPES[type].BYTES_PER_ELEMENT;
  const described = `{'descr': '${size === 1 ? "|" : "<"}${type[0]}${size}', 'fortran_order': False, 'shape': (${shape.join(", ")},), }`;
  const length = 64 * Math.ceil((described.length + 11) / 64) - 10;
  return Buffer.concat([
    Buffer.from("\x93NUMPY\x01\x00", "latin1"),
    Buffer.from([length & 255, length >> 8]),
    Buffer.from(`${described.padEnd(length - 1)}\n`),
  ]);
}
