/** Stacks of planes, and the blocks into which they are cut. */

export type Triple = [z: number, y: number, x: number];

export interface Volume {
  shape: Triple;
  values: Float32Array;
}

/** A column through all planes. Its halo is read with it, and is not written. */
export interface Block {
  y: number;
  x: number;
  height: number;
  width: number;
  halo: number;
}

/** Small enough that a filter's intermediate arrays stay in the processor's cache. */
const BLOCK_SIDE = 192;

export const triple = (at: (axis: number) => number): Triple => [at(0), at(1), at(2)];
export const sizeOf = ([depth, height, width]: Triple): number => depth * height * width;
export const positions = (from: number, count: number): number[] => Array.from({ length: count }, (_, i) => from + i);

export function placeOf(at: number, [, rows, columns]: Triple): Triple {
  return [Math.floor(at / (rows * columns)), Math.floor(at / columns) % rows, at % columns];
}

export function emptyVolume(shape: Triple): Volume {
  return { shape, values: new Float32Array(sizeOf(shape)) };
}

/** An index beyond either end, reflected about the edge: c b a | a b c | c b a. */
export function mirrored(index: number, length: number): number {
  const place = ((index % (2 * length)) + 2 * length) % (2 * length);
  return place < length ? place : 2 * length - 1 - place;
}

/** Blocks of one size, so that one graph serves all. The last ones may pass the edge. */
export function blocksOf([, rows, columns]: Triple, halo: number, side = BLOCK_SIDE): Block[] {
  const [height, width] = [rows, columns].map((length) => Math.ceil(length / Math.ceil(length / side)));
  const blocks: Block[] = [];
  for (let y = 0; y < rows; y += height)
    for (let x = 0; x < columns; x += width) blocks.push({ y, x, height, width, halo });
  return blocks;
}

/** Planes are a convolution's channels, and ONNX Runtime's vector kernels take channels in fours. */
export function paddedShape(depth: number, { height, width, halo }: Block): Triple {
  return [4 * Math.ceil(depth / 4), height + 2 * halo, width + 2 * halo];
}

/** The block with its halo, mirrored at the volume's edges, and then empty planes up to its padded shape. */
export function gather({ shape: [depth, rows, columns], values }: Volume, block: Block): Volume {
  const out = emptyVolume(paddedShape(depth, block));
  const [[, height, width], top, left] = [out.shape, block.y - block.halo, block.x - block.halo];
  const [from, to] = [Math.max(0, -left), Math.min(width, columns - left)];
  for (let z = 0; z < depth; z++)
    for (let y = 0; y < height; y++) {
      const [row, at] = [(z * rows + mirrored(top + y, rows)) * columns, (z * height + y) * width];
      out.values.set(values.subarray(row + left + from, row + left + to), at + from);
      for (let x = 0; x < from; x++) out.values[at + x] = values[row + mirrored(left + x, columns)];
      for (let x = to; x < width; x++) out.values[at + x] = values[row + mirrored(left + x, columns)];
    }
  return out;
}

/** Writes back what `gather` took, without the halo. */
export function scatter(padded: Float32Array, block: Block, { shape: [depth, rows, columns], values }: Volume): void {
  const [[, height, width], { halo }] = [paddedShape(depth, block), block];
  const kept = Math.min(block.width, columns - block.x);
  for (let z = 0; z < depth; z++)
    for (let y = 0; y < Math.min(block.height, rows - block.y); y++) {
      const from = (z * height + y + halo) * width + halo;
      values.set(padded.subarray(from, from + kept), (z * rows + block.y + y) * columns + block.x);
    }
}

export function crop({ shape: [, rows, columns], values }: Volume, start: Triple, shape: Triple): Volume {
  const out = emptyVolume(shape);
  for (let z = 0; z < shape[0]; z++)
    for (let y = 0; y < shape[1]; y++) {
      const from = ((start[0] + z) * rows + start[1] + y) * columns + start[2];
      out.values.set(values.subarray(from, from + shape[2]), (z * shape[1] + y) * shape[2]);
    }
  return out;
}

/** The maximum along z. */
export function project({ shape: [depth, rows, columns], values }: Volume): Volume {
  const top = values.slice(0, rows * columns);
  for (let z = 1, at = top.length; z < depth; z++)
    for (let i = 0; i < top.length; i++, at++) if (values[at] > top[i]) top[i] = values[at];
  return { shape: [1, rows, columns], values: top };
}

/** The means of squares of `side` pixels in each plane. What is left over at the edges is dropped. */
export function binPlanes({ shape: [depth, rows, columns], values }: Volume, side: number): Volume {
  const [height, width] = [Math.floor(rows / side), Math.floor(columns / side)];
  const out = emptyVolume([depth, height, width]);
  for (let z = 0; z < depth; z++)
    for (let y = 0; y < height * side; y++) {
      const to = (z * height + Math.floor(y / side)) * width;
      for (let x = 0, at = (z * rows + y) * columns; x < width; x++) {
        let total = 0;
        for (let i = 0; i < side; i++) total += values[at++];
        out.values[to + x] += total / (side * side);
      }
    }
  return out;
}

/** Up to `count` values, spread evenly but out of step with rows and planes. */
export function sampleOf(values: Float32Array, count: number): Float32Array {
  if (values.length <= count) return values.slice();
  const step = values.length / count;
  return new Float32Array(count).map((_, i) => values[Math.floor((i + ((i * Math.SQRT2) % 1)) * step)]);
}

/** Visits the voxels within `reach` of a place along each axis, itself among them, until one answers true. */
export function someAround(
  shape: Triple,
  [z, y, x]: Triple,
  reach: Triple,
  test: (at: number) => boolean | void,
): boolean {
  for (let w = Math.max(0, z - reach[0]); w <= Math.min(shape[0] - 1, z + reach[0]); w++)
    for (let v = Math.max(0, y - reach[1]); v <= Math.min(shape[1] - 1, y + reach[1]); v++)
      for (let u = Math.max(0, x - reach[2]); u <= Math.min(shape[2] - 1, x + reach[2]); u++)
        if (test((w * shape[1] + v) * shape[2] + u)) return true;
  return false;
}

/** The places of the voxels that reach `least`, and that none of their 26 neighbours passes; the highest first. */
export function peaksOf({ shape, values }: Volume, least: number): number[] {
  const peaks: number[] = [];
  let at = 0;
  const isHigher = (other: number): boolean =>
    values[other] > values[at] || (values[other] === values[at] && other < at);
  for (let i = 0; i < values.length; i++) {
    if (!(values[i] >= least)) continue;
    if (!someAround(shape, placeOf((at = i), shape), [1, 1, 1], isHigher)) peaks.push(i);
  }
  return peaks.sort((a, b) => values[b] - values[a]);
}

/** The place of the largest value. */
export function topOf(values: Float32Array): number {
  let top = 0;
  for (let i = 1; i < values.length; i++) if (values[i] > values[top]) top = i;
  return top;
}
