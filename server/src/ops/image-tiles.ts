/** The tiles and histograms of an image, as the spatial view shows them. */
import { mix } from "../compute/random";
import { quantileOfSorted, sortedFinite } from "../compute/statistics";
import { areaOf, CHUNK_SIDE, chunksOver, overlapOf } from "../formats/images/chunked";
import type { Level, Raster } from "../model/elements";
import type { Numbers } from "../model/frame";
import type { Box } from "../protocol/geometry";
import { TILE_SIDE, type Histogram, type ImageLevel, type TileQuery } from "../protocol/images";
import { categoryColor, toRgb } from "../protocol/palette";
import { UserError } from "../support/errors";
import { wholeOf } from "./raster-maps";

/** A level is shrunk further only while a screenful of it takes about this many stored pixels. */
const MAX_DECODED_PIXELS = 80e6;
const SCREEN_PIXELS = 1.2e6;
const HISTOGRAM_BINS = 64;
const LABEL_COLORS = Array.from({ length: 20 }, (_, i) => toRgb(categoryColor(i)));

interface ShownLevel extends ImageLevel {
  stored: Level;
  /** Stored pixels along the side of one of its own. */
  shrink: number;
}

/** The stored levels, and then halvings of the last. */
export function shownLevels({ levels: stored }: Raster): ShownLevel[] {
  const levelOf = (level: Level, shrink: number): ShownLevel => ({
    width: Math.ceil(level.width / shrink),
    height: Math.ceil(level.height / shrink),
    scaleX: (shrink * stored[0].width) / level.width,
    scaleY: (shrink * stored[0].height) / level.height,
    stored: level,
    shrink,
  });
  const [levels, last] = [stored.map((level) => levelOf(level, 1)), stored[stored.length - 1]];
  for (let shrink = 2; Math.max(last.width, last.height) > shrink * TILE_SIDE; shrink *= 2)
    if (Math.min(last.width * last.height, SCREEN_PIXELS * shrink ** 2) <= MAX_DECODED_PIXELS)
      levels.push(levelOf(last, shrink));
  return levels;
}

/** An image shrinks by means, and labels by taking one pixel of each square. */
async function readShrunk(
  { stored, shrink }: ShownLevel,
  channel: number,
  z: number,
  window: Box,
  isLabels: boolean,
): Promise<Numbers> {
  if (shrink === 1) return stored.read(channel, z, window);
  const [values, sizes] = [new Float64Array(areaOf(window)), new Float32Array(areaOf(window))];
  const [width, bits] = [window[2] - window[0], Math.log2(shrink)];
  const source = overlapOf(window.map((edge) => edge * shrink) as Box, wholeOf(stored));
  for (const chunk of source ? chunksOver(source) : []) {
    const [pixels, [x0, y0, x1, y1]] = [await stored.read(channel, z, chunk), chunk];
    for (let y = y0, from = 0; y < y1; y++)
      for (let x = x0, row = ((y >> bits) - window[1]) * width - window[0]; x < x1; x++, from++) {
        const at = row + (x >> bits);
        if (!isLabels) values[at] += pixels[from];
        else if (sizes[at] <= (shrink * shrink + shrink) / 2) values[at] = pixels[from];
        sizes[at]++;
      }
  }
  return isLabels ? values : values.map((total, at) => total / sizes[at]);
}

function paintLabels(labels: Numbers, read: Box, window: Box, isOutlined: boolean, rgba: Uint8ClampedArray): void {
  const width = read[2] - read[0];
  for (let y = window[1], to = 0; y < window[3]; y++)
    for (let x = window[0], at = (y - read[1]) * width + x - read[0]; x < window[2]; x++, at++, to += 4) {
      const label = labels[at];
      const isInner =
        (x === read[0] || labels[at - 1] === label) &&
        (x + 1 === read[2] || labels[at + 1] === label) &&
        (y === read[1] || labels[at - width] === label) &&
        (y + 1 === read[3] || labels[at + width] === label);
      if (label === 0 || (isOutlined && isInner)) continue;
      rgba.set(LABEL_COLORS[mix(label) % LABEL_COLORS.length], to);
      rgba[to + 3] = 255;
    }
}

function checkPlane({ name, channels, levels }: Raster, channel: number, z: number): void {
  if (channels[channel] === undefined || !(Number.isInteger(z) && z >= 0 && z < levels[0].depth))
    throw new UserError(`${name} has no channel ${channel + 1} in plane ${z + 1}. Remove the image and add it again.`);
}

export interface TilePixels {
  width: number;
  height: number;
  rgba: Uint8ClampedArray;
}

/** Channels add up like light, on black. Labels have a clear background. */
export async function drawTile(raster: Raster, query: Omit<TileQuery, "source">): Promise<TilePixels> {
  const level = shownLevels(raster).at(query.level);
  const [x, y] = [query.column * TILE_SIDE, query.row * TILE_SIDE];
  const whole: Box = [0, 0, level?.width ?? 0, level?.height ?? 0];
  const window = overlapOf([x, y, x + TILE_SIDE, y + TILE_SIDE], whole);
  if (!level || !window) throw new UserError(`${raster.name} has no such tile. Remove the image and add it again.`);
  const z = Math.floor((query.z * level.stored.depth) / raster.levels[0].depth);
  const rgba = new Uint8ClampedArray(4 * areaOf(window));
  if (raster.kind === "labels") {
    checkPlane(raster, 0, query.z);
    const read = (query.isOutlined && overlapOf([x - 1, y - 1, window[2] + 1, window[3] + 1], whole)) || window;
    paintLabels(await readShrunk(level, 0, z, read, true), read, window, query.isOutlined ?? false, rgba);
  } else {
    for (let at = 3; at < rgba.length; at += 4) rgba[at] = 255;
    for (const { channel, color, low, high } of query.channels) {
      checkPlane(raster, channel, query.z);
      const [values, [red, green, blue]] = [await readShrunk(level, channel, z, window, false), toRgb(color)];
      for (let i = 0, gain = 1 / (high - low || 1e-9); i < values.length; i++) {
        const share = Math.min(1, (values[i] - low) * gain);
        if (!(share > 0)) continue;
        rgba[4 * i] += red * share;
        rgba[4 * i + 1] += green * share;
        rgba[4 * i + 2] += blue * share;
      }
    }
  }
  return { width: window[2] - window[0], height: window[3] - window[1], rgba };
}

/** From a level of about a million pixels or, without one, from five places of the smallest. */
export async function histogramOf(raster: Raster, channel: number, z: number): Promise<Histogram> {
  checkPlane(raster, channel, z);
  const { levels } = raster;
  const level = levels.find(({ width, height }) => width * height <= 2 * SCREEN_PIXELS) ?? levels[levels.length - 1];
  const chunks = chunksOver(wholeOf(level));
  const step = Math.ceil(chunks.length / 5);
  const sample: number[] = [];
  for (const chunk of chunks.filter((_, i) => i % step === step >> 1)) {
    const values = await level.read(channel, Math.floor((z * level.depth) / levels[0].depth), chunk);
    const stride = values.length > CHUNK_SIDE * 256 ? 5 : 1;
    for (let i = 0; i < values.length; i += stride) if (values[i] !== 0) sample.push(values[i]);
  }
  const sorted = sortedFinite(sample);
  const [least, top] = [Math.min(0, sorted.at(0) ?? 0), sorted.at(-1) ?? 1];
  const high = sorted.length > 0 && quantileOfSorted(sorted, 0.995) > least ? quantileOfSorted(sorted, 0.995) : top;
  // The full size is brighter in places than a level of means, and a few hot pixels should not squeeze the rest.
  const most = raster.type === "uint8" ? 255 : least + (2 * (high - least) || 1);
  const counts = new Array<number>(HISTOGRAM_BINS).fill(0);
  for (const value of sorted)
    counts[Math.min(HISTOGRAM_BINS - 1, Math.floor((HISTOGRAM_BINS * (value - least)) / (most - least)))]++;
  return { least, most, counts, low: least, high };
}
