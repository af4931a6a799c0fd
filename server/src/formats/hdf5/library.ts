import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import type { File, h5wasm } from "h5wasm/node";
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
