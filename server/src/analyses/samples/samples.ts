/** The samples of a sheet, for the analyses that take several runs at once. */
import { resolve } from "node:path";
import { assemble } from "../../formats/assemble";
import { openDataset, runNameOf, runPathOf } from "../../formats/open-dataset";
import { canonicalName } from "../../formats/text/delimited";
import { readSampleSheet } from "../../formats/text/sample-sheet";
import { PART_NAMES, problemsOf, type Dataset } from "../../model/dataset";
import { distinctNames } from "../../model/features";
import type { Matrix } from "../../model/matrix";
import type { StudySample } from "../../protocol/study";
import { counted, formatNumber, isAddress } from "../../protocol/text";
import { distinct } from "../../support/collections";
import { FileError, UserError } from "../../support/errors";
import { realPath, statIfPresent } from "../../support/files";
import { freePath } from "../../support/names";
import { requireTrust } from "../../support/trust";
import { fileSafe } from "../outputs";

export interface Sample extends StudySample {
  /** Its name in files and folders, which no other sample has in any letter case. */
  id: string;
}

interface OpenSample extends Sample {
  dataset: Dataset;
}

/** Finds each row's run, and gives each a name and an id of its own. */
export async function samplesOf(rows: StudySample[]): Promise<Sample[]> {
  const samples: Sample[] = [];
  const [ids, names, nameOfRun] = [new Set<string>(), new Set<string>(), new Map<string, string>()];
  for (const row of rows) {
    const run = await runPathOf(row.run);
    const name = row.name.trim() || freePath(runNameOf(run), (candidate) => names.has(candidate));
    if (names.has(name)) throw new UserError(`Two samples are named ${name}. Give each its own name.`);
    if (nameOfRun.has(realPath(run)))
      throw new UserError(
        `${nameOfRun.get(realPath(run))} and ${name} are the same run, ${run}, which would count twice. Keep one.`,
      );
    const plain = fileSafe(name.normalize("NFKD").replace(/\p{M}/gu, ""))
      .replace(/_+/g, "_")
      .replace(/^[_-]+|_$/g, "");
    // Windows keeps some names for devices.
    const wanted = plain.slice(0, 60).replace(/^(con|prn|aux|nul|com\d|lpt\d)?$/i, "sample$1");
    const id = freePath(wanted, (candidate) => ids.has(candidate.toLowerCase()));
    ids.add(id.toLowerCase());
    names.add(name);
    nameOfRun.set(realPath(run), name);
    const facts = Object.fromEntries(Object.entries(row.facts).map(([key, value]) => [key, value.trim()]));
    samples.push({ id, name, run, facts });
  }
  return samples;
}

export async function readSamples(sheet: string): Promise<Sample[]> {
  if (!(await statIfPresent(sheet))?.isFile())
    throw new FileError(sheet, "it is no sample sheet", "Give a CSV file with the columns sample, run and condition.");
  const rows = await readSampleSheet(resolve(sheet));
  if (rows.some(({ run }) => isAddress(run))) requireTrust(`fetch the addresses in ${sheet}`);
  return samplesOf(rows).catch((error: unknown) => {
    throw error instanceof UserError ? new UserError(`${sheet}: ${error.message}`) : error;
  });
}

async function openSamples(sheet: string): Promise<OpenSample[]> {
  const samples = await readSamples(sheet);
  if (samples.length < 2) throw new FileError(sheet, "it lists one sample, and this needs two", "Add the others.");
  return Promise.all(samples.map(async (sample) => ({ ...sample, dataset: await openDataset(sample.run) })));
}

/** Stands for the sheet as a job's input. It counts as simulated if any sample is. */
export async function sheetDataset(sheet: string): Promise<Dataset> {
  const [path, samples] = [resolve(sheet), await openSamples(sheet)];
  const open = async (): Promise<{ facts: []; simulated: boolean }> => {
    const manifests = await Promise.all(samples.map(({ dataset }) => dataset.manifest.get()));
    return { facts: [], simulated: manifests.some((manifest) => manifest?.simulated) };
  };
  return assemble("table", { path, name: counted(samples.length, "sample") }, { manifest: [{ path, open }] });
}

/** Reads a sample's matrix through a data set of its own, so that what has been read of it can be freed. */
export async function visitSample<T>(
  sample: Sample,
  record: { drewOn: string[]; warnings: string[] },
  work: (dataset: Dataset) => Promise<T>,
): Promise<T> {
  const dataset = await openDataset(sample.run);
  const value = await work(dataset);
  const used = PART_NAMES.flatMap((name) => [...dataset[name].usedPaths]);
  record.drewOn.push(...used.filter((path) => !record.drewOn.includes(path)));
  const problems = problemsOf(dataset).map(({ message }) => message);
  record.warnings.push(...problems.filter((message) => !record.warnings.includes(message)));
  return value;
}

/** Each sample's value in a column, which `flag` named. Unless `isExact`, "Control." and "control" are one. */
export function valuesIn(samples: StudySample[], column: string, flag: string, isExact = false): string[] {
  const key = canonicalName(column);
  if (key === "sample") return samples.map(({ name }) => name);
  if (!hasColumn(samples, key))
    throw new UserError(
      `The sample sheet has no column "${column}" for ${flag}. Its columns are: ${["sample", ...Object.keys(samples[0].facts)].join(", ")}.`,
    );
  const values = samples.map(({ facts }) => (Object.hasOwn(facts, key) ? facts[key] : ""));
  const without = samples.find((_, s) => values[s] === "");
  if (without) throw new UserError(`The sample ${without.name} has no ${key}. Fill it in, or leave the sample out.`);
  if (isExact) return values;
  const plain = values.map((value) =>
    value
      .normalize("NFKC")
      .replace(/\p{Cc}|\.$/gu, "")
      .toLowerCase(),
  );
  return plain.map((value) => values[plain.indexOf(value)]);
}

/** A column that is empty throughout is as good as none. */
export function hasColumn(samples: StudySample[], key: string): boolean {
  return samples.some(({ facts }) => Object.hasOwn(facts, key) && facts[key] !== "");
}

/** Each feature's place among `genes`, or −1. */
export function placesAmong({ features }: Pick<Matrix, "features">, genes: string[]): Int32Array {
  const placeOf = new Map(genes.map((gene, place) => [gene, place]));
  return Int32Array.from(distinctNames(features), (name, f) =>
    features[f].type === "gene" ? (placeOf.get(name) ?? -1) : -1,
  );
}

/** The genes that every sample measures, by name. A gene that a panel lacks is unknown there, and not zero. */
export async function sharedGenes(samples: Sample[], warnings: string[]): Promise<string[]> {
  const panels: Set<string>[] = [];
  for (const sample of samples) {
    const features = await (await openDataset(sample.run)).matrix.required((matrix) => matrix.features);
    panels.push(new Set(distinctNames(features).filter((_, f) => features[f].type === "gene")));
  }
  const all = distinct(panels.flatMap((panel) => [...panel]));
  const shared = all.filter((gene) => panels.every((panel) => panel.has(gene)));
  if (shared.length < 2)
    throw new UserError(
      `The samples share ${counted(shared.length, "gene")}. Compare runs of one species and of overlapping panels.`,
    );
  if (shared.length < all.length)
    warnings.push(
      `The panels differ. Only the ${formatNumber(shared.length)} of ${counted(all.length, "gene")} that every sample has are used.`,
    );
  return shared;
}
