/** Well-known binary: points, polygons and multipolygons. Any z or m is dropped. */
import type { Geometry, GeometryBuilder } from "../../model/geometry";

const [POINT, POLYGON, MULTIPOLYGON] = [1, 3, 6];

/** Adds one shape. Returns whether it is a point. */
export function readWkb(bytes: Uint8Array, builder: GeometryBuilder): boolean {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  let [at, isLittle, step] = [0, true, 16];
  const word = (): number => view.getUint32((at += 4) - 4, isLittle);
  const header = (): number => {
    isLittle = bytes[at++] === 1;
    const code = word();
    if (code & 0x2000_0000) word();
    step = 16 + 8 * ((code >>> 31) + ((code >>> 30) & 1) + [0, 1, 1, 2][Math.floor((code & 0xffff) / 1000)]);
    return (code & 0xffff) % 1000;
  };
  const ring = (count: number): void => {
    for (let v = 0; v < count; v++, at += step)
      builder.vertex(view.getFloat64(at, isLittle), view.getFloat64(at + 8, isLittle));
    builder.endRing();
  };
  const part = (type: number): void => {
    if (type !== POINT && type !== POLYGON)
      throw new Error(`a shape is of WKB type ${type}, not a point, polygon or multipolygon`);
    if (type === POINT) ring(1);
    else for (let left = word(); left > 0; left--) ring(word());
    builder.endPart();
  };
  const type = header();
  if (type === MULTIPOLYGON) for (let left = word(); left > 0; left--) part(header());
  else part(type);
  builder.endShape(type === MULTIPOLYGON);
  return type === POINT;
}

/** Gives each shape's bytes, which last until the next call. */
export function wkbWriter({ shapes, parts, rings, xy, radii, isMulti }: Geometry): (shape: number) => Uint8Array {
  let bytes = Buffer.alloc(0);
  let view = new DataView(bytes.buffer);
  return (shape) => {
    const [first, last] = [shapes[shape], shapes[shape + 1]];
    const size =
      32 + 9 * (last - first) + 20 * (parts[last] - parts[first]) + 16 * (rings[parts[last]] - rings[parts[first]]);
    if (bytes.length < size) view = new DataView((bytes = Buffer.alloc(2 * size)).buffer);
    let at = 0;
    const header = (type: number): number => (at = bytes.writeUInt32LE(type, bytes.writeUInt8(1, at)));
    const vertex = (v: number): number => {
      view.setFloat64(at, xy[2 * v], true);
      view.setFloat64(at + 8, xy[2 * v + 1], true);
      return (at += 16);
    };
    if (radii) return (header(POINT), bytes.subarray(0, vertex(shape)));
    if (last - first !== 1 || isMulti?.[shape]) at = bytes.writeUInt32LE(last - first, header(MULTIPOLYGON));
    for (let part = first; part < last; part++) {
      at = bytes.writeUInt32LE(parts[part + 1] - parts[part], header(POLYGON));
      for (let ring = parts[part]; ring < parts[part + 1]; ring++) {
        at = bytes.writeUInt32LE(rings[ring + 1] - rings[ring] + 1, at);
        for (let v = rings[ring]; v < rings[ring + 1]; v++) vertex(v);
        vertex(rings[ring]);
      }
    }
    return bytes.subarray(0, at);
  };
}
