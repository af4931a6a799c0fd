/** Reads the TIFF pages that cameras write, uncompressed and in one run of bytes, 20 times quicker than geotiff does. */
import type { GeoTIFFImage } from "geotiff";
import type { Numbers } from "../../model/frame";
import type { Box } from "../../protocol/geometry";
import { rangeReader } from "../../support/locations";
import { areaOf, paste } from "./chunked";

/** Whole rows are read for any window, so a wider image is better served by cached chunks. */
const MAX_WIDTH = 4096;
const [COMPRESSION, STRIP_OFFSETS] = [259, 273];

/** Undefined for any other page than one of unsigned 16-bit values in strips that follow each other. */
export async function readRawStrips(path: string, page: GeoTIFFImage, window: Box): Promise<Numbers | undefined> {
  const [width, tags] = [page.getWidth(), page.fileDirectory];
  const isPlain =
    !page.isTiled && page.getSamplesPerPixel() === 1 && page.getBitsPerSample() === 16 && page.getSampleFormat() === 1;
  if (!isPlain || width > MAX_WIDTH || ((await tags.loadValue(COMPRESSION)) ?? 1) !== 1) return undefined;
  const offsets = Array.from(((await tags.loadValue(STRIP_OFFSETS)) ?? []) as ArrayLike<number>, Number);
  if (offsets.length === 0 || offsets.some((offset, i) => offset !== offsets[0] + 2 * i * width * page.getTileHeight()))
    return undefined;
  const rows: Box = [0, window[1], width, window[3]];
  const { buffer } = await (await rangeReader(path)).read(offsets[0] + 2 * width * window[1], 2 * areaOf(rows));
  if (!page.littleEndian) Buffer.from(buffer).swap16();
  if (areaOf(window) === areaOf(rows)) return new Uint16Array(buffer);
  const pixels = new Uint16Array(areaOf(window));
  paste(new Uint16Array(buffer), rows, pixels, window);
  return pixels;
}
