/** A store's consolidated metadata: one file that repeats all the others'. Stroma writes it, and never trusts it. */
import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { isRecord, parseLenientJson } from "../text/json";

/** SpatialData leaves out the dot. */
const V2_FILES = ["zmetadata", ".zmetadata"];

function readJson(path: string): Record<string, unknown> | undefined {
  try {
    const json = parseLenientJson(readFileSync(path, "utf8"));
    return isRecord(json) ? json : undefined;
  } catch {
    return undefined;
  }
}

export function replaceJson(folder: string, name: string, json: object): void {
  writeFileSync(join(folder, ".stroma-metadata"), JSON.stringify(json));
  renameSync(join(folder, ".stroma-metadata"), join(folder, name));
}

/** A node that cannot be read is left out. */
function metadataBelow(folder: string, node: string): [string, Record<string, unknown>][] {
  const files = [".zgroup", ".zarray", ".zattrs", "zarr.json"].flatMap((name): [string, Record<string, unknown>][] => {
    const json = readJson(join(folder, node, name));
    return json ? [[node + name, json]] : [];
  });
  const isGroup = files.some(([key, json]) => key.endsWith(".zgroup") || json.node_type === "group");
  const children = isGroup
    ? readdirSync(join(folder, node), { withFileTypes: true }).filter(
        (entry) => entry.isDirectory() && !entry.name.startsWith("."),
      )
    : [];
  return [...files, ...children.flatMap(({ name }) => metadataBelow(folder, `${node}${name}/`))];
}

/** Removes it, and returns the names of the files that held it. */
export function dropConsolidated(folder: string): string[] {
  const { consolidated_metadata: inline, ...root } = readJson(join(folder, "zarr.json")) ?? {};
  if (inline) replaceJson(folder, "zarr.json", root);
  const files = V2_FILES.filter((name) => existsSync(join(folder, name)));
  for (const name of files) rmSync(join(folder, name));
  return inline ? ["zarr.json"] : files;
}

export function consolidate(folder: string, files: string[]): void {
  const all = files.length > 0 ? metadataBelow(folder, "") : [];
  for (const name of files) {
    if (name !== "zarr.json")
      replaceJson(folder, name, { metadata: Object.fromEntries(all), zarr_consolidated_format: 1 });
    else {
      const metadata = Object.fromEntries(all.slice(1).map(([key, json]) => [key.replace(/\/zarr\.json$/, ""), json]));
      replaceJson(folder, name, {
        ...all[0][1],
        consolidated_metadata: { kind: "inline", must_understand: false, metadata },
      });
    }
  }
}
