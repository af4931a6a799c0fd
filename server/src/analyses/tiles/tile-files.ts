/** Tiles as NumPy arrays. */
import { closeSync, mkdirSync, openSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { npyHeader } from "../../formats/images/npy";
import type { Raster } from "../../model/elements";
import { allocate, joinVectors, NUMBER_TYPES, storedAs, type StoredNumbers } from "../../model/frame";
import { wholeOf } from "../../ops/raster-maps";
import type { TileSet } from "../../ops/tiles";

type Report = (fraction: number) => void;

/** Channel by channel, and in each plane by plane. */
async function bytesOf(raster: Raster | undefined, image: Raster): Promise<Uint8Array> {
  const [level] = raster?.levels ?? [];
  const planes = [];
  for (let plane = 0; raster && plane < image.channels.length * level.depth; plane++)
    planes.push(
      storedAs(image.type, await level.read(Math.floor(plane / level.depth), plane % level.depth, wholeOf(level))),
    );
  return new Uint8Array(
    (joinVectors([...planes, storedAs(image.type, allocate(image.type, 0))]) as StoredNumbers).buffer,
  );
}

async function eachTile(
  sets: TileSet[],
  report: Report,
  visit: (place: number, raster?: Raster) => Promise<void>,
): Promise<void> {
  const count = sets.reduce((total, { ids }) => total + ids.length, 0);
  let first = 0;
  for (const { readingOrder, rasterOf } of sets) {
    for (const [done, tile] of readingOrder.entries()) {
      await visit(first + tile, rasterOf(tile));
      if (done % 500 === 0) report((first + done) / count);
    }
    first += readingOrder.length;
  }
}

export function tileShape({ channels, hasZ, levels }: Raster, width: number, height: number): number[] {
  return [channels.length, ...(hasZ ? [levels[0].depth] : []), height, width];
}

/** One array of all tiles, which have one size. */
export async function writeStack(
  path: string,
  sets: TileSet[],
  image: Raster,
  shape: number[],
  report: Report,
): Promise<void> {
  const [file, header] = [openSync(path, "w"), npyHeader(image.type, shape)];
  const size = shape.slice(1).reduce((product, length) => product * length, NUMBER_TYPES[image.type].BYTES_PER_ELEMENT);
  try {
    writeSync(file, header);
    await eachTile(sets, report, async (place, raster) => {
      const bytes = raster ? await bytesOf(raster, image) : new Uint8Array(size);
      for (let at = 0; at < size;) at += writeSync(file, bytes, at, size - at, header.length + place * size + at);
    });
  } finally {
    closeSync(file);
  }
}

/** An array for each tile, named by its row. */
export function writeSingles(folder: string, sets: TileSet[], image: Raster, report: Report): Promise<void> {
  mkdirSync(folder);
  return eachTile(sets, report, async (place, raster) => {
    const { width = 0, height = 0 } = raster?.levels[0] ?? {};
    writeFileSync(
      join(folder, `${place}.npy`),
      Buffer.concat([npyHeader(image.type, tileShape(image, width, height)), await bytesOf(raster, image)]),
    );
  });
}
