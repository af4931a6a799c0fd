import { posix } from "node:path";
import type { Dataset, File, Group } from "h5wasm/node";
import {
  asNumbers,
  NUMBER_TYPES,
  storedAs,
  textsOf,
  type NumberType,
  type StoredNumbers,
  type Vector,
} from "../../model/frame";
import { FileError, reading } from "../../support/errors";
import { unzippedCopy } from "../archive/gzip";
import { rowWidth, type Tree, type TreeArray, type WithTree } from "../tree";
import { chunkReader } from "./chunks";
import { withHdf5 } from "./library";
import { mayReadOtherFiles } from "./object-header";

const MAX_ELEMENTS_AT_ONCE = 265_000_000;
const MAX_LINKS = 4;
/** By HDF5's class of type. h5py stores booleans as an enumeration. */
function storedType({ type, size, signed }: Dataset["metadata"]): TreeArray["type"] {
  const name = type === 0 ? `${signed ? "" : "u"}int${8 * size}` : type === 1 ? `float${8 * size}` : "";
  return name in NUMBER_TYPES
    ? (name as NumberType)
    : (({ 3: "text", 6: "records", 8: "boolean" } as const)[type] ?? "other");
}

function plain(value: unknown): unknown {
  if (ArrayBuffer.isView(value)) return Array.from(asNumbers(value as StoredNumbers));
  return typeof value === "bigint" ? Number(value) : value;
}

function vectorOf(values: unknown, type: TreeArray["type"]): Vector {
  if (ArrayBuffer.isView(values))
    return type === "boolean" ? new Uint8Array(values as Int8Array) : (values as StoredNumbers);
  const list = [values]
    .flat(2)
    .flatMap((value) => (ArrayBuffer.isView(value) ? [...(value as Float64Array)] : [value]));
  return type === "text"
    ? list.map(String)
    : storedAs(
        type in NUMBER_TYPES ? (type as NumberType) : type === "boolean" ? "uint8" : "float64",
        list.map(Number),
      );
}

function arrayOf(path: string, local: string, dataset: Dataset): TreeArray {
  const [shape, type] = [dataset.shape ?? [], storedType(dataset.metadata)];
  const [length, width] = [shape[0] ?? 1, rowWidth(shape)];
  let quick: ReturnType<typeof chunkReader> | null = null;
  const slab = async (from: number, to: number): Promise<Vector> => {
    if (to > length) throw new FileError(path, `${dataset.path} is shorter than the rest says`);
    if ((to - from) * width > MAX_ELEMENTS_AT_ONCE) throw new FileError(path, `${dataset.path} is too large to read`);
    if (to <= from || width === 0) return vectorOf([], type);
    if (quick === null) quick = chunkReader(local, dataset);
    return vectorOf(
      quick ? await quick(from, to) : to - from === length ? dataset.value : dataset.slice([[from, to]]),
      type,
    );
  };
  return {
    shape,
    type,
    chunkRows: dataset.metadata.chunks?.[0] ?? 1,
    async read(from = 0, to = length) {
      const values = await slab(from, to);
      if (Array.isArray(values)) throw new Error(`${dataset.path} does not hold numbers`);
      return { values: asNumbers(values), width };
    },
    stored: () => slab(0, length),
    texts: async () => textsOf(await slab(0, length)),
    fields() {
      const rows = dataset.value as unknown[][];
      const members = dataset.metadata.compound_type?.members ?? [];
      return new Map(
        members.map((member, m) => [
          member.name,
          vectorOf(
            rows.map((row) => row[m]),
            storedType(member.array_type ?? member),
          ),
        ]),
      );
    },
  };
}

function treeOf(path: string, local: string, file: File): Tree {
  const outside = (node: string): FileError =>
    new FileError(path, `its ${node} is kept in another file`, "Save it again, with all its data inside.");
  const find = (node: string, links = 0): Group | Dataset | undefined => {
    const steps = node.split("/").filter(Boolean);
    // Asking for a member of a group that does not exist is an error.
    let entity: Group | Dataset = file;
    for (const step of steps) {
      if (!("keys" in entity) || !entity.keys().includes(step)) return undefined;
      // The library would follow a link wherever it leads.
      const own: string = posix.join(entity.path, step);
      if (file.get_external_link(own).filename !== undefined) throw outside(node);
      const target = file.get_link(own) as string | null;
      if (target && links >= MAX_LINKS) return undefined;
      const next: ReturnType<Group["get"]> | undefined = target
        ? find(posix.resolve(entity.path, target), links + 1)
        : entity.get(step);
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
      if (mayReadOtherFiles(local, entity)) throw outside(node);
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
