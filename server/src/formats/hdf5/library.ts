import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import type { Dataset, File, h5wasm } from "h5wasm/node";
import { lazy } from "../../support/lazy";

export const hdf5 = lazy(async (): Promise<typeof h5wasm> => {
  const { default: library } = await import("h5wasm/node");
  const module = await library.ready;
  // Without this the library prints its errors and returns zeros.
  module.activate_throwing_error_handler();
  const plugins = dirname(createRequire(import.meta.url).resolve("h5wasm-plugins"));
  module.insert_plugin_search_path(join(plugins, "plugins"), 0);
  return library;
});

/** Opens the file for one piece of work, so that it is never held while the run is moved or replaced. */
export async function withHdf5<T>(path: string, work: (file: File) => Promise<T> | T): Promise<T> {
  const file = await openFile(path);
  try {
    return await work(file);
  } finally {
    file.close();
  }
}

async function openFile(path: string): Promise<File> {
  const library = await hdf5();
  try {
    return new library.File(path, "r");
  } catch (error) {
    // The library's message is a stack of its own functions, with the cause near the end.
    const cause = /truncated file|file signature not found/.exec(String(error))?.[0] ?? "it cannot be opened";
    throw new Error(cause, { cause: error });
  }
}

export function findDataset(file: File, name: string): Dataset | undefined {
  const steps = name.split("/");
  // Asking for a member of a group that does not exist is an error.
  const exists = steps.every((_, i) => file.get(steps.slice(0, i + 1).join("/")) !== null);
  const entity = exists ? file.get(name) : null;
  return entity && "slice" in entity ? entity : undefined;
}

/** Numbers of any stored width; 64-bit integers are exact up to 2⁵³. */
export function readNumbers(dataset: Dataset, from?: number, to?: number): ArrayLike<number> {
  if (dataset.shape?.[0] === 0) return [];
  const data = from === undefined ? dataset.value : dataset.slice([[from, to ?? null]]);
  if (!ArrayBuffer.isView(data)) throw new Error(`${dataset.path} does not hold numbers`);
  if (!(data instanceof BigInt64Array || data instanceof BigUint64Array)) return data;
  const halves = new Int32Array(data.buffer, data.byteOffset, 2 * data.length);
  const values = new Float64Array(data.length);
  for (let i = 0; i < values.length; i++) values[i] = (halves[2 * i] >>> 0) + halves[2 * i + 1] * 2 ** 32;
  return values;
}

export function readTexts(dataset: Dataset): string[] {
  return dataset.shape?.[0] === 0 ? [] : Array.from(dataset.value as ArrayLike<string | number | bigint>, String);
}
