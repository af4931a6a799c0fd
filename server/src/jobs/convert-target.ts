/** Where an export may go, and how it takes its place. Only what has the export's own format is ever replaced. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { mkdir, rename } from "node:fs/promises";
import { basename, dirname, extname, join, relative, sep } from "node:path";
import { folderKind } from "../formats/recognise";
import { editing, recover, swapIn, zarrVersionOf } from "../formats/spatialdata/edit";
import { ZarrWriter, type ZarrVersion } from "../formats/zarr/folder-writer";
import { UserError } from "../support/errors";
import { isInside, readStart, realPath } from "../support/files";
import { flushFolder, withScratchFolder } from "../support/staging";
import { isWritable, refuseInsideRun } from "./output-folder";

export const FORMATS = ["h5ad", "spatialdata", "anndata-zarr", "mex"] as const;
export type Format = (typeof FORMATS)[number];

/** The Zarr store below whose root `path` lies, if any. */
export function storeAbove(path: string): string | undefined {
  const parent = dirname(path);
  if (parent === path) return undefined;
  return (
    storeAbove(parent) ??
    (/\.zarr$/i.test(parent) || [".zgroup", "zarr.json"].some((file) => existsSync(join(parent, file)))
      ? parent
      : undefined)
  );
}

export function formatOf(path: string): Format {
  const ending = extname(path).toLowerCase();
  if (ending === ".h5ad") return "h5ad";
  if (storeAbove(path)) return "anndata-zarr";
  if (ending === ".zarr") return "spatialdata";
  if (ending === "" || ending === ".mex") return "mex";
  throw new UserError(
    `The name of ${path} says no format. End it in .h5ad, in .zarr for SpatialData, or in nothing for a MEX folder.`,
  );
}

async function hasFormat(path: string, format: Format): Promise<boolean> {
  if (!statSync(path).isDirectory())
    return format === "h5ad" && (await readStart(path, 4)).toString("latin1") === "\x89HDF";
  const names = readdirSync(path);
  if (format === "mex") return names.every((name) => /^(matrix\.mtx|(features|barcodes)\.tsv)\.gz$/.test(name));
  return (
    format !== "h5ad" &&
    [".zgroup", "zarr.json"].some((name) => names.includes(name)) &&
    (format === "spatialdata" || names.includes("obs") || (!storeAbove(path) && folderKind(path, names) === "zarr"))
  );
}

/** `inputs` are the data sets that are being read. */
export async function checkTarget(path: string, format: Format, inputs: string[], overwrite: boolean): Promise<void> {
  const read = inputs.map(realPath).find((input) => isInside(input, path) || isInside(path, input));
  if (read)
    throw new UserError(
      `${path} ${isInside(read, path) ? "holds" : "lies inside"} ${read}, which is being read, and Stroma never writes into its input. Choose a place outside it.`,
    );
  refuseInsideRun(path, []);
  if (!(await isWritable(dirname(path))))
    throw new UserError(`${dirname(path)} is not a writable folder. Choose another.`);
  if (!existsSync(path) || (format !== "h5ad" && statSync(path).isDirectory() && readdirSync(path).length === 0))
    return;
  if (!(await hasFormat(path, format)))
    throw new UserError(
      `${path} exists and is not ${{ h5ad: "an HDF5 file", mex: "a MEX folder" }[format as string] ?? "a Zarr store of this kind"}, and Stroma writes over nothing else. Choose a new name.`,
    );
  if (!overwrite) throw new UserError(`${path} exists. Add --overwrite to replace it, or choose a new name.`);
}

/** `write` makes a file or folder at the path that it is given, which then takes the target's place. */
export async function publishTarget(
  path: string,
  write: (staged: string) => Promise<void>,
  around = (swap: () => Promise<void>): Promise<void> => swap(),
): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  await recover(dirname(path));
  await withScratchFolder(dirname(path), async (scratch) => {
    const staged = join(scratch, basename(path));
    await write(staged);
    await flushFolder(scratch);
    await around(() => (statSync(staged).isFile() ? rename(staged, path) : swapIn(staged, path)));
  });
}

/** Missing parents become plain groups. The root's attributes and the other members stay as they are. */
export async function publishInStore(
  store: string,
  path: string,
  fallback: ZarrVersion,
  write: (staged: string, version: ZarrVersion) => Promise<void>,
): Promise<void> {
  const version = existsSync(store) ? zarrVersionOf(store) : fallback;
  const steps = relative(store, path).split(sep);
  for (const group of steps.map((_, depth) => join(store, ...steps.slice(0, depth))))
    if (!existsSync(join(group, version === 3 ? "zarr.json" : ".zgroup"))) new ZarrWriter(group, version).group("");
  await editing(store, (change) => publishTarget(path, (staged) => write(staged, version), change));
}
