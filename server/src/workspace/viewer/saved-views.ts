import { rm } from "node:fs/promises";
import { readJsonObject } from "../../formats/text/json";
import type { SavedView } from "../../protocol/view";
import { FileError } from "../../support/errors";
import type { KeptFiles } from "./kept-files";

const FORMAT_VERSION = 1;

function readViews(files: KeptFiles): Promise<{ items: (SavedView & { path: string })[]; problems: string[] }> {
  return files.readAll(async (path) => {
    const { formatVersion, name, run, state } = await readJsonObject(path);
    if (formatVersion !== FORMAT_VERSION || typeof name !== "string" || typeof state !== "object")
      throw new FileError(path, "it is damaged, or a newer Stroma wrote it", "Update Stroma, or delete the file.");
    return files.isOwn(run) ? [{ name, state, path }] : [];
  });
}

export async function savedViews(files: KeptFiles): Promise<{ views: SavedView[]; problems: string[] }> {
  const { items, problems } = await readViews(files);
  return { views: items.map(({ name, state }) => ({ name, state })), problems };
}

/** Without a state, deletes the view. */
export async function saveView(files: KeptFiles, wanted: string, state: unknown): Promise<void> {
  const earlier = (await readViews(files)).items.find(({ name }) => name === wanted.trim());
  if (state === undefined) return earlier && rm(earlier.path, { force: true });
  const { name, path } = earlier ?? (await files.freeName(wanted));
  await files.write(
    path,
    `${JSON.stringify({ formatVersion: FORMAT_VERSION, name, run: files.runLink, state }, null, 2)}\n`,
  );
}
