/** TIFF and OME-TIFF, with pyramids. Only the tiles or strips that a window touches are decoded. */
import type { GeoTIFFImage } from "geotiff";
import type { Level, Raster } from "../../model/elements";
import { allocate, NUMBER_TYPES, type Numbers, type NumberType } from "../../model/frame";
import { FileError, reading } from "../../support/errors";
import { lazy, Recent } from "../../support/lazy";
import { rangeReader } from "../../support/locations";
import { areaOf, cachedLevel, chunkSides } from "./chunked";
import { readRawStrips } from "./raw-strips";

const FORMAT = "a TIFF image";
const MAX_PLANES = 10_000;
const MAX_TILE_PIXELS = 1 << 28;
const MAX_SIDE = 4_000_000;
const CACHED_CHUNKS = 96;
const UM_PER_UNIT: Record<string, number | undefined> = { nm: 1e-3, µm: 1, um: 1, mm: 1e3 };

export type Pixels = Pick<Raster, "channels" | "type" | "hasZ" | "levels"> & { pixelUm?: number };

const library = lazy(async () => {
  (await import("./jpeg2000")).addJpeg2000();
  return import("geotiff");
});

const decoded = new Recent<Numbers[]>(CACHED_CHUNKS);
let opened = 0;

/** Each plane, with its smaller copies after it. */
async function openPlanes(path: string): Promise<{ planes: GeoTIFFImage[][]; description: string }> {
  const [{ GeoTIFF, GeoTIFFImage: Image }, file] = [await library(), await rangeReader(path)];
  const slice = async ({ offset, length }: { offset: number; length: number }): Promise<ArrayBuffer> => {
    if (offset >= file.size) throw new Error("the file ends early");
    return (await file.read(offset, Math.min(length, file.size - offset))).buffer;
  };
  const source = {
    fileSize: file.size,
    fetch: (slices: Parameters<typeof slice>[0][]) => Promise.all(slices.map(slice)),
    fetchSlice: () => Promise.reject(new Error("unused")),
    close: () => Promise.resolve(),
  };
  const tiff = await GeoTIFF.fromSource(source, {});
  // geotiff 3.0.5 takes the arrays that it loads late for little-endian.
  tiff.parser.eager = !tiff.littleEndian;
  const planes: GeoTIFFImage[][] = [];
  for (let index = 0, more = true; more; index++) {
    if (index === MAX_PLANES) throw new FileError(path, `it passes the limit of ${MAX_PLANES} planes`, "Split it.");
    const image = await tiff.getImage(index);
    more = image.fileDirectory.nextIFDByteOffset !== 0;
    const offsets = [(await image.fileDirectory.loadValue(330)) ?? []].flatMap((value: number | ArrayLike<number>) =>
      typeof value === "object" ? Array.from(value, Number) : [value],
    );
    const smaller = await Promise.all(
      offsets.map(
        async (offset) => new Image(await tiff.parser.parseFileDirectoryAt(offset), tiff.littleEndian, false, source),
      ),
    );
    const first = planes.at(0)?.[0] ?? image;
    // A smaller page is a level of the one plane before it, if it has its proportions, and else a label or thumbnail.
    if (image.getWidth() === first.getWidth() && image.getHeight() === first.getHeight())
      planes.push([image, ...smaller]);
    else if (
      planes.length === 1 &&
      Math.abs(image.getWidth() / first.getWidth() - image.getHeight() / first.getHeight()) < 0.002
    )
      planes[0].push(image);
  }
  return { planes, description: String((await planes[0][0].fileDirectory.loadValue(270)) ?? "") };
}

function attribute(xml: string, name: string): string | undefined {
  return new RegExp(`\\s${name}="([^"]*)"`)
    .exec(xml)?.[1]
    .replace(/&(amp|lt|gt|quot);|&#(\d+);/g, (_, word: "amp", code: string) =>
      code ? String.fromCodePoint(Number(code)) : { amp: "&", lt: "<", gt: ">", quot: '"' }[word],
    );
}

/** Several files are the channels of one image, as in Xenium's morphology_focus. Without OME-XML, pages are channels. */
export async function openTiff(...paths: string[]): Promise<Pixels> {
  const files = await Promise.all(
    paths.map((path) => reading(path, FORMAT, async () => ({ path, ...(await openPlanes(path)) }))),
  );
  const [{ path, description }, planes] = [
    files[0],
    files.flatMap((file) => file.planes.map((images) => ({ path: file.path, images }))),
  ];
  const [first] = planes[0].images;
  const pixels = /<(\w+:)?Pixels\s[^>]*>/.exec(description)?.[0] ?? "";
  const stated = Number(attribute(pixels, "SizeZ") ?? /\bslices=(\d+)/.exec(description)?.[1] ?? 1);
  const depth = planes.length % stated === 0 ? stated : 1;
  const [samples, pages] = [first.getSamplesPerPixel(), planes.length / depth];
  const isZFirst = files.length > 1 || /^XY[^C]*Z/.test(attribute(pixels, "DimensionOrder") ?? "");
  const names = [...description.matchAll(/<(\w+:)?Channel\s[^>]*>/g)].map(([tag]) => attribute(tag, "Name"));
  const bits = Math.max(8, 2 ** Math.ceil(Math.log2(first.getBitsPerSample())));
  const type =
    `${["uint", "uint", "int", "float"][first.getSampleFormat()]}${first.getSampleFormat() === 3 ? Math.max(32, bits) : bits}` as NumberType;
  if (!(type in NUMBER_TYPES) || /int64/.test(type))
    throw new FileError(
      path,
      `its pixels are of a type that cannot be read (${type})`,
      "Save it with 8, 16 or 32 bits.",
    );
  if (
    first.getTileWidth() * first.getTileHeight() > MAX_TILE_PIXELS ||
    Math.max(first.getWidth(), first.getHeight()) > MAX_SIDE
  )
    throw new FileError(
      path,
      "it passes the limits of 268 million pixels in one strip and 4 million on a side",
      "Save it as a tiled TIFF.",
    );

  const id = opened++;
  const levels = planes[0].images
    .slice(0, Math.min(...planes.map(({ images }) => images.length)))
    .map((own, level): Level => {
      const planeAt = (page: number, z: number): (typeof planes)[number] =>
        planes[isZFirst ? page * depth + z : z * pages + page];
      const read: Level["read"] = async (channel, z, window) => {
        const page = Math.floor(channel / samples);
        const plane = planeAt(page, z);
        const all = await decoded.get(`${id} ${level} ${page} ${z} ${window.join()}`, () =>
          reading(plane.path, FORMAT, () => plane.images[level].readRasters({ window })),
        );
        return all[channel % samples] ?? allocate(type, areaOf(window));
      };
      const chunked = cachedLevel(
        { width: own.getWidth(), height: own.getHeight(), depth, read },
        type,
        chunkSides(own.getTileWidth(), own.getTileHeight()),
        (_, decode) => decode(),
      );
      return {
        ...chunked,
        async read(channel, z, window) {
          const { path, images } = planeAt(Math.floor(channel / samples), z);
          return (
            (await reading(path, FORMAT, () => readRawStrips(path, images[level], window))) ??
            chunked.read(channel, z, window)
          );
        },
      };
    });
  const channels = Array.from(
    { length: pages * samples },
    (_, c) => (samples === 1 ? names[c] : pages === 1 && samples < 5 ? "rgba"[c] : undefined) ?? String(c),
  );
  const pixelUm =
    Number(attribute(pixels, "PhysicalSizeX")) * (UM_PER_UNIT[attribute(pixels, "PhysicalSizeXUnit") ?? "µm"] ?? 1);
  return { channels, type, hasZ: depth > 1, levels, pixelUm: pixelUm || undefined };
}
