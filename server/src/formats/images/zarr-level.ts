import * as zarr from "zarrita";
import type { Level } from "../../model/elements";
import { NUMBER_TYPES, type Numbers, type NumberType } from "../../model/frame";
import { FileError, messageOf } from "../../support/errors";
import { Recent } from "../../support/lazy";
import { numbersIn, type ZarrStore } from "../zarr/store";
import { cachedLevel, chunkSides } from "./chunked";

const chunks = new Recent<Numbers>(64);
let opened = 0;

/** `axes` names each axis of the array: c, z, y or x. Of any other, such as time, the first index is read. */
export async function openZarrLevel(
  store: ZarrStore,
  node: string,
  axes: string[],
): Promise<{ level: Level; type: NumberType; channelCount: number }> {
  const array = await store.rawArray(node);
  const type = array.dtype === "bool" ? "uint8" : (array.dtype as NumberType);
  if (
    array.shape.length !== axes.length ||
    !(type in NUMBER_TYPES) ||
    axes.indexOf("y") < 0 ||
    axes.indexOf("y") > axes.indexOf("x")
  )
    throw new FileError(store.path, `its array ${node} is not an image with the axes ${axes.join(", ")}`);
  const along = (lengths: number[], axis: string): number => lengths[axes.indexOf(axis)] ?? 1;
  const read: Level["read"] = async (c, z, [x0, y0, x1, y1]) => {
    const picks: Record<string, number | zarr.Slice | undefined> = {
      c,
      z,
      y: zarr.slice(y0, y1),
      x: zarr.slice(x0, x1),
    };
    try {
      return numbersIn(
        await zarr.get(
          array,
          axes.map((axis) => picks[axis] ?? 0),
        ),
      );
    } catch (error) {
      const chunk = axes.map((axis) => Math.floor(({ c, z, y: y0, x: x0 }[axis] ?? 0) / along(array.chunks, axis)));
      throw new FileError(
        store.path,
        `the chunk ${chunk.join("/")} of ${node}, or one beside it, cannot be decoded (${messageOf(error).slice(0, 100)})`,
      );
    }
  };
  const [id, whole] = [
    opened++,
    { width: along(array.shape, "x"), height: along(array.shape, "y"), depth: along(array.shape, "z"), read },
  ];
  const level = cachedLevel(
    whole,
    type,
    chunkSides(along(array.chunks, "x"), along(array.chunks, "y")),
    (key, decode) => chunks.get(`${id} ${key}`, decode),
  );
  return { level, type, channelCount: along(array.shape, "c") };
}
