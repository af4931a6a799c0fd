/** A collaborator needs no folder names from this computer. */
import { dirname, isAbsolute, sep } from "node:path";

const FOLDERS = /(?<=^|[\s("'=,;])(?:[A-Z]:)?[\\/](?:[^\s\\/]+[\\/])+/g;

/** Cuts the paths in a text down to their last part. A name with a space in it is found only on the way to one of `known`. */
export function folderRemover(known: unknown[]): (text: string) => string {
  const spaced = new Set<string>();
  for (const path of known)
    for (let at = String(path); isAbsolute(at) && /\s/.test(at); at = dirname(at)) spaced.add(at + sep);
  const longestFirst = [...spaced].sort((a, b) => b.length - a.length);
  return (text) =>
    longestFirst
      .reduce((rest, folder) => rest.replaceAll(folder, folder.replace(/\s/g, "_")), text)
      .replace(FOLDERS, "");
}
