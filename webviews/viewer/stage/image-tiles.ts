/** Fetches the tiles of the images in view, and keeps the latest. */
import type { Layer } from "@deck.gl/core";
import { extentOf, type Box } from "../../../server/src/protocol/geometry";
import { fromDifferences, TILE_SIDE, type ImageChoice, type TileQuery } from "../../../server/src/protocol/images";
import { request } from "../../shared/host";
import type { ShownImage } from "../images";
import type { Xy } from "../state";
import { cornersOf, pictureLayer } from "./layers";

const AT_ONCE = 8;
/** Once the view is whole, the tiles within this share of its size are fetched too, so that a pan finds them here. */
const MARGIN = 1 / 3;
const AHEAD_AT_ONCE = 2;
/** Showing a tile draws all cells again, so tiles are shown in batches. */
const SHOW_EVERY_MS = 300;
/** Of one image, for each pixel of detail per screen pixel, squared. An image without a pyramid can need more. */
const MOST_IN_VIEW = 200;
/** About 100 MB. */
const MOST_KEPT = 400;
/** A level is fine enough while its pixels are no larger than this on the screen. */
const LARGEST_PIXEL = 1.5;

interface Place {
  /** The image, level, column and row. */
  key: string;
  image: ImageChoice;
  query: TileQuery;
  /** All else that decides its pixels. */
  look: string;
}

type Tile = Place & { pixels: ImageData; corners: Xy[] };

function placed({ toUm: [a, b, c, d, e, f] }: ImageChoice, pixels: Box): Xy[] {
  return cornersOf(pixels).map(([column, row]) => [a * column + b * row + c, d * column + e * row + f]);
}

const boxAround = (points: Xy[]): Box | undefined =>
  extentOf(
    points.map(([x]) => x),
    points.map(([, y]) => y),
  );

export function extentOfImage(image: ImageChoice): Box | undefined {
  return boxAround(placed(image, [0, 0, image.levels[0].width, image.levels[0].height]));
}

/** The tiles that cover the box, from the middle outwards; undefined if there are more than `most`. */
function placesOver(
  { image, look, channels }: ShownImage,
  box: Box,
  pixelsPerUm: number,
  most: number,
): Place[] | undefined {
  const [a, b, c, d, e, f] = image.toUm;
  const area = a * e - b * d;
  const inPixels = boxAround(
    cornersOf(box).map(([x, y]) => [(e * (x - c) - b * (y - f)) / area, (a * (y - f) - d * (x - c)) / area]),
  );
  if (!inPixels) return [];
  const onScreen = Math.sqrt(Math.abs(area)) * pixelsPerUm;
  const level = Math.max(
    0,
    image.levels.findLastIndex(({ scaleX }) => scaleX * onScreen <= LARGEST_PIXEL),
  );
  const { width, height, scaleX, scaleY } = image.levels[level];
  const span = (from: number, to: number, size: number): Xy => [
    Math.floor(Math.max(0, from) / TILE_SIDE),
    from < size ? Math.ceil(Math.min(size, to) / TILE_SIDE) : 0,
  ];
  const [[left, right], [top, bottom]] = [
    span(inPixels[0] / scaleX, inPixels[2] / scaleX, width),
    span(inPixels[1] / scaleY, inPixels[3] / scaleY, height),
  ];
  if (Math.max(0, right - left) * Math.max(0, bottom - top) > most) return undefined;
  const common = { source: image.source, z: look.z, channels, isOutlined: look.isOutlined };
  const [places, text] = [[] as Place[], JSON.stringify(common)];
  for (let row = top; row < bottom; row++)
    for (let column = left; column < right; column++)
      places.push({
        key: `${level} ${column} ${row} ${image.id}`,
        image,
        look: text,
        query: { ...common, level, column, row },
      });
  const offCentre = ({ query }: Place): number =>
    Math.hypot(2 * query.column + 1 - left - right, 2 * query.row + 1 - top - bottom);
  return places.sort((one, other) => offCentre(one) - offCentre(other));
}

export class ImageTiles {
  /** An image is left out until the view is closer. */
  isTooFar = false;
  /** The least recently wanted first. A tile in an earlier look stays until its successor is here. */
  private readonly kept = new Map<string, Tile>();
  private readonly underway = new Map<string, AbortController>();
  private readonly failed = new Set<string>();
  private wanted: Place[] = [];
  private ahead: Place[] = [];
  private nextShowing = 0;

  constructor(
    private readonly run: string,
    private readonly events: { onChange(): void; onError(message: string): void },
  ) {}

  get isLoading(): boolean {
    return this.wanted.some((place) => this.isMissing(place));
  }

  /** Asks for what is missing, and cancels what is no longer in view. `detail` is above 1 for print. */
  update(images: ShownImage[], box: Box, zoom: number, detail = 1): void {
    const lists = images.map((shown) => placesOver(shown, box, detail * 2 ** zoom, MOST_IN_VIEW * detail ** 2));
    this.isTooFar = lists.includes(undefined);
    this.wanted = lists.flatMap((places) => places ?? []);
    const [dx, dy] = [MARGIN * (box[2] - box[0]), MARGIN * (box[3] - box[1])];
    const around: Box = [box[0] - dx, box[1] - dy, box[2] + dx, box[3] + dy];
    this.ahead = detail > 1 ? [] : images.flatMap((shown) => placesOver(shown, around, 2 ** zoom, MOST_IN_VIEW) ?? []);
    const needed = [...this.ahead, ...this.wanted];
    const names = new Set(needed.map(({ key, look }) => key + look));
    for (const [name, controller] of this.underway)
      if (!names.has(name) && this.underway.delete(name)) controller.abort();
    for (const { key } of needed) {
      const tile = this.kept.get(key);
      if (tile && this.kept.delete(key)) this.kept.set(key, tile);
    }
    for (const key of this.kept.keys()) if (this.kept.size > MOST_KEPT + needed.length) this.kept.delete(key);
    this.fetchMore();
  }

  /** Where tiles are missing, those of other levels show through. */
  layers(images: ShownImage[]): Layer[] {
    return images.flatMap(({ image, look }, index) => {
      const wanted = this.wanted.filter((place) => place.image.id === image.id);
      const tiles = wanted.flatMap(({ key }) => this.kept.get(key) ?? []);
      const isStandIn = (tile: Tile): boolean =>
        tile.image.id === image.id && tile.query.level !== wanted[0].query.level;
      const isLight = index > 0 && image.kind === "channels";
      const standIns =
        tiles.length < wanted.length && !isLight ? [...this.kept.values()].filter(isStandIn).slice(-40) : [];
      return [...standIns.sort((one, other) => other.query.level - one.query.level), ...tiles].map(
        ({ key, pixels, corners }) => pictureLayer(`tile ${key}`, pixels, corners, look.opacity, isLight),
      );
    });
  }

  private isMissing({ key, look }: Place): boolean {
    return this.kept.get(key)?.look !== look && !this.failed.has(key + look);
  }

  private fetchMore(): void {
    const [places, atOnce] = this.isLoading ? [this.wanted, AT_ONCE] : [this.ahead, AHEAD_AT_ONCE];
    for (const place of places) {
      const name = place.key + place.look;
      if (this.underway.size >= atOnce) return;
      if (!this.isMissing(place) || this.underway.has(name)) continue;
      const controller = new AbortController();
      this.underway.set(name, controller);
      void this.fetch(place, controller.signal)
        .catch((error: unknown) => {
          if (controller.signal.aborted) return;
          this.failed.add(name);
          this.events.onError((error as Error).message);
        })
        .finally(() => {
          if (controller.signal.aborted) return;
          this.underway.delete(name);
          this.fetchMore();
          if (!this.wanted.some(({ key }) => key === place.key)) return;
          if (this.isLoading && performance.now() < this.nextShowing) return;
          this.nextShowing = performance.now() + SHOW_EVERY_MS;
          this.events.onChange();
        });
    }
  }

  private async fetch(place: Place, signal: AbortSignal): Promise<void> {
    const { image, query } = place;
    const { width, height, deflated } = await request("stroma/view/tile", { run: this.run, ...query }, signal);
    const stream = new Blob([deflated as Uint8Array<ArrayBuffer>])
      .stream()
      .pipeThrough(new DecompressionStream("deflate"));
    const pixels = new ImageData(
      fromDifferences(new Uint8Array(await new Response(stream).arrayBuffer())),
      width,
      height,
    );
    const [{ scaleX, scaleY }, x, y] = [image.levels[query.level], query.column * TILE_SIDE, query.row * TILE_SIDE];
    const corners = placed(image, [x * scaleX, y * scaleY, (x + width) * scaleX, (y + height) * scaleY]);
    if (!signal.aborted) this.kept.set(place.key, { ...place, pixels, corners });
  }
}
