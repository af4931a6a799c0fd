import { Grid } from "../../compute/grid";
import type { Box } from "../../protocol/geometry";

/** Equal tiles no wider than about `side`, whose edges are multiples of `unit`. */
export function tilesOver(extent: Box, side: number, unit: number): Grid {
  const [x0, y0] = [extent[0], extent[1]].map((edge) => unit * Math.floor(edge / unit));
  const lengths = [extent[2] - x0, extent[3] - y0].map((length) => unit * (Math.floor(length / unit) + 1));
  const counts = lengths.map((length) => Math.ceil(length / side));
  const [width, height] = lengths.map((length, d) => unit * Math.ceil(length / counts[d] / unit));
  return new Grid([x0, y0, x0 + counts[0] * width, y0 + counts[1] * height], counts[0], counts[1], width, height);
}

/** Works through the items, so many at a time. Unlike a queue of promises, it prepares none before its turn. */
export async function inTurns<T>(items: T[], width: number, work: (item: T) => Promise<void>): Promise<void> {
  const waiting = items.toReversed();
  const lane = async (): Promise<void> => {
    for (let item = waiting.pop(); item !== undefined; item = waiting.pop()) await work(item);
  };
  await Promise.all(
    Array.from({ length: width }, () =>
      lane().catch((error: unknown) => (waiting.splice(0), Promise.reject(error as Error))),
    ),
  );
}
