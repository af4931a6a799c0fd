/** A Zarr array, or the full-size level of an OME-Zarr image, as a stack. */
import * as zarr from "zarrita";
import { triple } from "../../compute/images/volume";
import type { Stack } from "../../model/stacks";
import { FileError, reading } from "../../support/errors";
import { numbersIn, ZarrStore } from "../zarr/store";

/** The last three axes are z, y and x. Of any before them, the first index is read. */
export function zarrStack(path: string): Stack {
  const open: Stack["open"] = async () => {
    const store = await ZarrStore.open(path);
    const array = await store.rawArray((await store.kindOf("")) === "array" ? "" : "0");
    const rank = array.shape.length;
    if (rank < 2) throw new FileError(path, "it is not an image");
    return {
      shape: triple((axis) => array.shape[rank - 3 + axis] ?? 1),
      slab: array.chunks[rank - 3] ?? 1,
      read(from, to, [x0, y0, x1, y1]) {
        const picks = [zarr.slice(from, to), zarr.slice(y0, y1), zarr.slice(x0, x1)];
        return reading(path, "a Zarr image", async () =>
          numbersIn(
            await zarr.get(
              array,
              array.shape.map((_, axis) => picks[axis - rank + 3] ?? 0),
            ),
          ),
        );
      },
    };
  };
  return { path, open };
}
