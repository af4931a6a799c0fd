/** The entry point of a thread that decodes images, so that the server's own thread keeps answering. */
import { constants, deflateSync } from "node:zlib";
import type { Raster } from "../../model/elements";
import { drawTile, histogramOf } from "../../ops/image-tiles";
import { toDifferences, type Histogram, type ImageSource, type TileQuery } from "../../protocol/images";
import { UserError } from "../../support/errors";
import { Recent } from "../../support/lazy";
import { rasterOf } from "./rasters";

export interface ImageWork {
  tile: { order: TileQuery; outcome: { width: number; height: number; deflated: Uint8Array } };
  histogram: { order: { source: ImageSource; channel: number; z: number }; outcome: Histogram };
}

/** `version` changes when the image may have. */
export type ImageOrder = {
  [Kind in keyof ImageWork]: { kind: Kind; order: ImageWork[Kind]["order"] };
}[keyof ImageWork] & {
  version: string;
};

/** An error loses its class between threads. */
export type ImageReply = { outcome: unknown } | { refusal: string };

const rasters = new Recent<Raster>(16);

export default async function carryOut({ kind, order, version }: ImageOrder): Promise<ImageReply> {
  try {
    const { path, element } = order.source;
    const raster = await rasters.get(JSON.stringify([path, element, version]), () => rasterOf(order.source));
    if (kind === "histogram") return { outcome: await histogramOf(raster, order.channel, order.z) };
    const { rgba, ...size } = await drawTile(raster, order);
    return { outcome: { ...size, deflated: deflateSync(toDifferences(rgba), { strategy: constants.Z_RLE }) } };
  } catch (error) {
    if (error instanceof UserError) return { refusal: error.message };
    throw error;
  }
}
