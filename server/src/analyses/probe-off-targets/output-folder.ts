/** Reads back an output folder: Stroma's or OPT's, whole or no more than one table. */
import { existsSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { basename, dirname, join, relative, sep } from "node:path";
import { readSynonyms, type Synonyms } from "../../formats/opt/synonyms";
import { readTargets, TARGETS_FILE, type TargetsRow } from "../../formats/opt/tables";
import { readProbes, type Probe } from "../../formats/sequences/probes";
import { readText } from "../../formats/text/decode";
import { readJsonObject } from "../../formats/text/json";
import { distinct, groupBy } from "../../support/collections";
import { FileError } from "../../support/errors";
import { statIfPresent } from "../../support/files";
import { describeSettings, judgeOf, type FilterOptions, type Judge } from "./options";
import { SYNONYMS_FILE } from "./steps";
import { ALIGNMENTS_FILE } from "./track";

export const SOURCE_FILE = "_opt_annotation_preset.txt";

export interface OptFolder {
  folder: string;
  table: string;
  rows: TargetsRow[];
  judge: Judge;
  settings: string;
  /** As they were searched; empty if the folder does not have them. */
  probes: Probe[];
  /** The files that matter, by the names that they have in a folder of Stroma's. */
  paths: Map<string, string>;
}

export function probeCounts(probes: Probe[]): Map<string, number> {
  return new Map([...groupBy(probes, ({ gene }) => gene)].map(([gene, own]) => [gene, own.length]));
}

async function tableIn(source: string): Promise<string> {
  const stats = await statIfPresent(source);
  if (!stats) throw new FileError(source, "there is no such file or folder", "Check the path.");
  if (!stats.isDirectory()) return source;
  const tables = (await readdir(source))
    .filter((name) => /probe2targets(?!_offtargets).*\.tsv(\.gz)?$/i.test(name))
    .sort();
  if (tables.includes(TARGETS_FILE) || tables.length === 1)
    return join(source, tables.length === 1 ? tables[0] : TARGETS_FILE);
  throw new FileError(
    source,
    `it has no ${TARGETS_FILE}`,
    tables.length > 0
      ? `Open one of its tables: ${tables.join(", ")}.`
      : "Choose a folder that OPT or stroma opt wrote.",
  );
}

export async function readOptFolder(source: string): Promise<OptFolder> {
  const table = await tableIn(source);
  const folder = dirname(table);
  const paths = new Map([[TARGETS_FILE, table]]);
  const read = <T>(
    path: string | undefined,
    reader: (path: string) => Promise<T>,
    name?: string,
  ): Promise<T> | undefined => {
    if (path === undefined || !existsSync(path)) return undefined;
    paths.set(name ?? basename(path), path);
    return reader(path);
  };
  const preset = (await read(join(folder, SOURCE_FILE), readText))?.trim();
  const rows = (await readTargets(table)).map((row) => ({ ...row, source: row.source ?? preset }));
  const places = [folder, ...distinct(rows.map(({ source = "" }) => join(folder, basename(source.toLowerCase()))))];
  const anywhere = (name: string): string | undefined =>
    places.map((place) => join(place, name)).find((path) => existsSync(path));

  const given: Record<string, unknown> = {};
  for (const step of ["all", "track", "stat"]) {
    const values = Object.entries((await read(anywhere(`${step}_params.json`), readJsonObject)) ?? {});
    const isOwn = (name: string): boolean => step === "all" || /pad|mismatch|indels/.test(name) === (step === "track");
    Object.assign(given, Object.fromEntries(values.filter(([name]) => isOwn(name))));
  }
  const filters: FilterOptions = {
    excludePseudo: given.exclude_pseudo === true,
    pcOnly: given.pc_only === true,
    matchGeneId: given.match_gene_id === true,
  };
  const match = {
    padLength: Number(given.pad_length) || 0,
    maxMismatches: Number(given.max_mismatches ?? -1),
    oneMismatch: given.one_mismatch === true,
    indels: given.no_indels !== true,
  };
  const synonymPath = typeof given.syn_file === "string" ? (anywhere(SYNONYMS_FILE) ?? given.syn_file) : undefined;
  const synonyms: Synonyms = (await read(synonymPath, readSynonyms, SYNONYMS_FILE)) ?? new Map<string, string[]>();
  const settings =
    "pad_length" in given
      ? describeSettings({ ...match, ...filters })
      : "The folder does not say at what tolerance it was searched.";
  const probes = (await read(anywhere("fwd_oriented.fa"), readProbes)) ?? [];
  for (const path of places.map((place) => join(place, ALIGNMENTS_FILE)))
    if (existsSync(path)) paths.set(relative(folder, path).replaceAll(sep, "/"), path);
  return { folder, table, rows, judge: judgeOf(filters, synonyms), settings, probes, paths };
}
