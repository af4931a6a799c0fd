/** Finds a run's files at an address. A server lists nothing, so each of the instrument's names is asked for. */
import { FileError } from "../../support/errors";
import { nameOf, parentOf, within } from "../../support/remote/address";
import { ask, remoteFile } from "../../support/remote/remote-file";
import { layoutWith, prefixOf, type Layout } from "./layout";

const TABLES = ["cells", "cell_boundaries", "nucleus_boundaries", "transcripts"];
const FILES = [
  ...["experiment.xenium", "metrics_summary.csv", "gene_panel.json", "cell_feature_matrix.h5"],
  ...["cell_feature_matrix", "cells", "transcripts", "analysis"].map((name) => `${name}.zarr.zip`),
  ...["cell_feature_matrix.tar.gz", "analysis.tar.gz"],
  ...TABLES.flatMap((name) => [".parquet", ".csv.gz", ".csv"].map((ending) => name + ending)),
];
const KMEANS = Array.from({ length: 9 }, (_, i) => `kmeans_${i + 2}_clusters`);
const FOLDERS: Record<string, string[]> = {
  cell_feature_matrix: ["matrix.mtx", "features.tsv", "barcodes.tsv"].flatMap((name) => [`${name}.gz`, name]),
  analysis: ["gene", "protein"].flatMap((kind) => [
    ...["graphclust", ...KMEANS].map((method) => `clustering/${kind}_expression_${method}/clusters.csv`),
    `umap/${kind}_expression_2_components/projection.csv`,
  ]),
};
const PARALLEL_REQUESTS = 4;

/** The status with which the server answers for each name; 200 for a file. */
async function statusesOf(folder: string, names: string[]): Promise<number[]> {
  const statuses: number[] = [];
  for (let first = 0; first < names.length; first += PARALLEL_REQUESTS) {
    const answers = await Promise.all(
      names.slice(first, first + PARALLEL_REQUESTS).map((name) => ask(within(folder, name)).catch(asRefusal)),
    );
    statuses.push(...answers.map((answer) => ("status" in answer ? answer.status : 200)));
  }
  return statuses;
}

/** Reading the file later says what is wrong with it. */
function asRefusal(error: unknown): { status: number } {
  if (error instanceof FileError) return { status: 300 };
  throw error;
}

/** The files in a MEX or analysis folder at an address. */
export async function remoteFilesBelow(folder: string, kind: "cell_feature_matrix" | "analysis"): Promise<string[]> {
  const statuses = await statusesOf(folder, FOLDERS[kind]);
  return FOLDERS[kind].filter((_, i) => statuses[i] === 200).map((name) => within(folder, name));
}

/** `address` is a run's folder, or one of its files if their names share a prefix. */
export async function remoteLayout(address: string): Promise<{ folder: string; layout: Layout }> {
  const prefix = prefixOf(nameOf(address)) ?? "";
  const folder = prefix === "" ? address : parentOf(address);
  const names = FILES.map((name) => prefix + name);
  const statuses = await statusesOf(folder, names);
  const folders = [];
  for (const kind of ["cell_feature_matrix", "analysis"] as const)
    if ((await statusesOf(within(folder, prefix + kind), FOLDERS[kind].slice(0, 2))).includes(200))
      folders.push(prefix + kind);
  const isOpen = statuses.includes(200) || folders.length > 0;
  // If every name is refused, that is the thing to say.
  if (!isOpen && !statuses.includes(404)) await remoteFile(within(folder, names[0]));
  // A store that hides its listing, as S3 does, refuses whatever it lacks.
  const absent = statuses.includes(404) ? [404, 410] : [403, 410];
  return { folder, layout: layoutWith([...names.filter((_, i) => !absent.includes(statuses[i])), ...folders], prefix) };
}
