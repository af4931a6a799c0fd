import type { Dataset, File, Group } from "h5wasm/node";
import { FileError, reading } from "../../support/errors";
import { unzippedCopy } from "../archive/gzip";
import { asNumbers, rowWidth, type Tree, type TreeArray, type WithTree } from "../tree";
import { chunkReader } from "./chunks";
import { withHdf5 } from "./library";

const MAX_ELEMENTS_AT_ONCE = 265_000_000;
/** By HDF5's class of type. h5py stores booleans as an enumeration. */
const HOLDS: Record<number, TreeArray["holds"] | undefined> = { 0: "integer", 1: "float", 3: "text", 8: "boolean" };

function plain(value: unknown): unknown {
  if (ArrayBuffer.isView(value)) return Array.from(asNumbers(value));
  return typeof value === "bigint" ? Number(value) : value;
}

function arrayOf(path: string, local: string, dataset: Dataset): TreeArray {
  const shape = dataset.shape ?? [];
  const [length, width] = [shape[0] ?? 1, rowWidth(shape)];
  const checked = (count: number): number => {
    if (count * width > MAX_ELEMENTS_AT_ONCE) throw new FileError(path, `${dataset.path} is too large to read`);
    return count * width;
  };
  let quick: ReturnType<typeof chunkReader> | null = null;
  return {
    shape,
    holds: HOLDS[dataset.metadata.type] ?? "other",
    chunkRows: dataset.metadata.chunks?.[0] ?? 1,
    async read(from = 0, to = length) {
      if (to > length) throw new FileError(path, `${dataset.path} is shorter than the rest says`);
      if (checked(to - from) <= 0) return { values: [], width };
      if (quick === null) quick = chunkReader(local, dataset);
      const data = quick ? await quick(from, to) : shape.length === 0 ? dataset.value : dataset.slice([[from, to]]);
      if (ArrayBuffer.isView(data)) return { values: asNumbers(data), width };
      if (dataset.metadata.type === 3) throw new Error(`${dataset.path} does not hold numbers`);
      return { values: Float64Array.from([data].flat(), Number), width };
    },
    texts() {
      const { value } = checked(length) === 0 ? { value: [] } : dataset;
      return Promise.resolve(
        Array.from((shape.length === 0 ? [value] : value) as ArrayLike<string | number | bigint>, String),
      );
    },
  };
}

function treeOf(path: string, local: string, file: File): Tree {
  const find = (node: string): Group | Dataset | undefined => {
    const steps = node.split("/").filter(Boolean);
    // Asking for a member of a group that does not exist is an error. Links are not followed.
    let entity: Group | Dataset = file;
    for (const step of steps) {
      if (!("keys" in entity) || !entity.keys().includes(step)) return undefined;
      const next = entity.get(step);
      if (!next || !("keys" in next || "slice" in next)) return undefined;
      entity = next;
    }
    return entity;
  };
  return {
    path,
    kindOf(node) {
      const entity = find(node);
      return Promise.resolve(entity && ("slice" in entity ? "array" : "group"));
    },
    children(node) {
      const entity = find(node);
      return entity && "keys" in entity ? entity.keys() : [];
    },
    attributes: (node) =>
      Promise.resolve(
        Object.fromEntries(Object.entries(find(node)?.attrs ?? {}).map(([name, { value }]) => [name, plain(value)])),
      ),
    array(node) {
      const entity = find(node);
      if (!entity || !("slice" in entity)) throw new FileError(path, `it lacks the array ${node}`);
      return Promise.resolve(arrayOf(path, local, entity));
    },
  };
}

/** `format` names what the file should be, for the message if it is not. */
export function hdf5Tree(path: string, format: string): WithTree {
  return (work) =>
    reading(path, format, async () => {
      const local = await unzippedCopy(path);
      return withHdf5(local, (file) => work(treeOf(path, local, file)));
    });
}
