/** Which files make a Xenium run. Names alone decide, so that discovery reads no data. */
import { FileError } from "../../support/errors";

const TABLE = [".parquet", ".csv"];

/** Each kind of file with its names, best first. Any of them may also end in `.gz`. */
const FILE_NAMES = {
  manifest: ["experiment.xenium"],
  metrics: ["metrics_summary.csv"],
  panel: ["gene_panel.json"],
  matrixH5: ["cell_feature_matrix.h5"],
  matrixZarr: ["cell_feature_matrix.zarr.zip", "cell_feature_matrix.zarr"],
  matrixMex: ["cell_feature_matrix", "cell_feature_matrix.tar", "cell_feature_matrix.tgz"],
  looseMex: ["matrix.mtx"],
  cells: TABLE.map((ending) => `cells${ending}`),
  cellsZarr: ["cells.zarr.zip", "cells.zarr"],
  cellOutlines: TABLE.map((ending) => `cell_boundaries${ending}`),
  nucleusOutlines: TABLE.map((ending) => `nucleus_boundaries${ending}`),
  transcripts: TABLE.map((ending) => `transcripts${ending}`),
  transcriptsZarr: ["transcripts.zarr.zip", "transcripts.zarr"],
  analysis: ["analysis", "analysis.tar", "analysis.tgz"],
  analysisZarr: ["analysis.zarr.zip", "analysis.zarr"],
  images: ["morphology.ome.tif", "morphology_focus.ome.tif", "morphology_mip.ome.tif", "morphology_focus"],
};

export type FileKind = keyof typeof FILE_NAMES;
/** The names as they are on disk, or else the full paths, of a run's files of each kind. */
export type Layout = Record<FileKind, string[]>;

const KINDS = Object.keys(FILE_NAMES) as FileKind[];
/** These turn up in all sorts of folders, and alone make none of them a run. */
const INCIDENTAL: FileKind[] = ["metrics", "panel", "looseMex", "analysis", "images"];
const PREFIXED = /^(.+[_.-])(experiment\.xenium|cell_feature_matrix\.h5)(\.gz)?$/i;

function plainName(name: string): string {
  return name.toLowerCase().replace(/\.gz$/, "");
}

export function layoutWith(names: string[], prefix: string): Layout {
  const plain = names.map(plainName);
  const matching = (wanted: string): string[] =>
    names.filter((_, i) => plain[i] === prefix.toLowerCase() + wanted).sort();
  return Object.fromEntries(KINDS.map((kind) => [kind, FILE_NAMES[kind].flatMap(matching)])) as Layout;
}

export function hasData(layout: Layout): boolean {
  return KINDS.some((kind) => !INCIDENTAL.includes(kind) && layout[kind].length > 0);
}

/** Public repositories put the sample's name before every file name. */
export function prefixOf(name: string): string | undefined {
  return name.startsWith(".") ? undefined : PREFIXED.exec(name)?.[1];
}

function prefixesOf(names: string[]): string[] {
  return [...new Set(names.flatMap((name) => prefixOf(name) ?? []))].sort();
}

export function looksLikeRun(names: string[]): boolean {
  return hasData(layoutWith(names, "")) || prefixesOf(names).length > 0;
}

/** The run among a folder's entries, or undefined. A bare MEX folder counts here, though discovery passes it over. */
export function layoutOf(folder: string, names: string[]): Layout | undefined {
  const plain = layoutWith(names, "");
  if (hasData(plain) || plain.looseMex.length > 0) return plain;
  const prefixes = prefixesOf(names);
  if (prefixes.length > 1) {
    const reason = `it holds the files of several runs (${prefixes.slice(0, 5).join("…, ")}…)`;
    throw new FileError(folder, reason, "Move each run's files into a folder of their own.");
  }
  return prefixes.length === 1 ? layoutWith(names, prefixes[0]) : undefined;
}

const KNOWN_NAMES = new Set(Object.values(FILE_NAMES).flat());

/** Whether a name is one that a run's folder holds. */
export function isRunMember(name: string): boolean {
  return KNOWN_NAMES.has(plainName(name)) || /^aux_outputs/i.test(name) || PREFIXED.test(name);
}
