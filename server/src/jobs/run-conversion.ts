/** Writes a data set, or some of its elements, in another format. */
import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import * as z from "zod";
import { about, parseParameters } from "../analyses/parameters";
import { writeAnnData } from "../formats/anndata/write";
import { writeHdf5 } from "../formats/hdf5/hdf5-writer";
import { inputOptions, inputOptionsIn } from "../formats/input-options";
import { openDataset } from "../formats/open-dataset";
import { writeElements } from "../formats/spatialdata/edit";
import { writeSpatialData } from "../formats/spatialdata/write";
import { writeMex } from "../formats/tenx/write-mex";
import { ZarrWriter, type ZarrVersion } from "../formats/zarr/folder-writer";
import type { Annotated } from "../model/annotated";
import { problemsOf, type Dataset } from "../model/dataset";
import { findElement, isSpatial, type Container } from "../model/elements";
import { concatenate, stackTables, suffixesFor } from "../ops/concatenate";
import { cellTableOf, containerOf } from "../ops/container";
import { listIn } from "../ops/filter";
import { tableElement } from "../ops/joins";
import type { JobProgress, ParameterValues } from "../protocol/analysis";
import { distinct } from "../support/collections";
import { UserError } from "../support/errors";
import { realPath } from "../support/files";
import { withResults } from "./attach";
import { checkTarget, formatOf, FORMATS, publishInStore, publishTarget, storeAbove } from "./convert-target";
import { refuseInsideRun } from "./output-folder";

const several = (title: string, description: string): z.ZodOptional<z.ZodString> =>
  z
    .string()
    .min(1)
    .optional()
    .meta({ ...about(undefined, title, description), repeatable: true });

export const conversionOptions = z.strictObject({
  format: z
    .enum(["auto", ...FORMATS])
    .default("auto")
    .meta(
      about(
        undefined,
        "Format",
        "auto goes by the name: .h5ad; .zarr for SpatialData; a path below a .zarr for AnnData there; no ending for MEX.",
      ),
    ),
  attach: several("Result", "A result folder whose values per cell go into the table. May be given several times."),
  element: several(
    "Element",
    "Only this element. If the output is a store, it is added to it. May be given several times.",
  ),
  as: z
    .string()
    .min(1)
    .optional()
    .meta(about(undefined, "New name", "For a single element.")),
  with: several("Another data set", "Joined to the first, on their shared genes. May be given several times."),
  overwrite: z
    .boolean()
    .default(false)
    .meta(about(undefined, "Replace", "An output of the same format, or an element of the same name.")),
  zarrVersion: z
    .int()
    .min(2)
    .max(3)
    .default(2)
    .meta(about(undefined, "Zarr version", "Of a new store. Every release of spatialdata from 0.2.2 reads 2.")),
  ...inputOptions.shape,
});

export interface ConversionJob {
  input: string;
  out: string;
  options: ParameterValues;
}

export interface Conversion {
  path: string;
  /** What could not be read, and so is missing from the output. */
  warnings: string[];
}

type Options = z.output<typeof conversionOptions>;

async function tableToWrite(datasets: Dataset[], results: string[]): Promise<Annotated> {
  const tables = [];
  for (const dataset of datasets) {
    // A matrix that is there and is broken must not give a file without counts.
    if (dataset.matrix.sources.length > 0 && !dataset.table)
      await dataset.matrix.required((matrix) => matrix.cellIds());
    const table = await cellTableOf(dataset);
    if (table.obs.index.length === 0 && !table.x)
      throw new UserError(
        `${dataset.path} has no cells. Export it as SpatialData (.zarr), or bin its transcripts first.`,
      );
    tables.push({ ...(await withResults(table, results)), link: undefined });
  }
  const suffixes = suffixesFor(datasets.map(({ name }) => name));
  return tables.length === 1 ? tables[0] : stackTables(tables.map((table, t) => [suffixes[t], table]));
}

async function containerToWrite(datasets: Dataset[], results: string[], { element, as }: Options): Promise<Container> {
  const [containers, suffixes] = [
    await Promise.all(datasets.map(containerOf)),
    suffixesFor(datasets.map(({ name }) => name)),
  ];
  const container =
    containers.length === 1 ? containers[0] : concatenate(containers.map((one, c) => [suffixes[c], one]));
  let elements = element
    ? listIn(element).map((name) => findElement(container, name, "--element"))
    : container.elements;
  if (results.length > 0) {
    const table = findElement(
      { ...container, elements },
      datasets[0].tableName ?? "table",
      "The table for --attach",
      "table",
    );
    const attached = tableElement(table.name, await withResults(await table.load(), results));
    elements = elements.map((other) => (other === table ? attached : other));
  }
  if (as && elements.length !== 1) throw new UserError("--as renames a single element. Name it with --element.");
  if (elements.length === 0)
    throw new UserError(
      problemsOf(datasets[0])
        .map(({ message }) => message)
        .join(" ") || `${datasets[0].path} holds nothing to export.`,
    );
  const hasView = elements.filter(isSpatial).some(({ systems }) => systems.has(container.view.system));
  return {
    ...container,
    view: hasView ? container.view : { system: "", unit: 1 },
    elements: as ? [{ ...elements[0], name: as }] : elements,
  };
}

export async function runConversion(
  job: ConversionJob,
  onProgress: (progress: JobProgress) => void,
): Promise<Conversion> {
  const options = parseParameters(conversionOptions, job.options);
  if (
    job.out
      .split(/[\\/]/)
      .some((step, i, steps) => step === ".." && steps.slice(0, i).some((earlier) => /\.zarr$/i.test(earlier)))
  )
    throw new UserError(`${job.out} climbs out of a store. Write the path without "..".`);
  const [path, version, results] = [realPath(job.out), options.zarrVersion as ZarrVersion, listIn(options.attach, /;/)];
  const format = options.format === "auto" ? formatOf(path) : options.format;
  const datasets = await Promise.all(
    [job.input, ...listIn(options.with, /;/)].map((input) => openDataset(input, inputOptionsIn(options))),
  );
  if (datasets.length > 1 && results.length > 0)
    throw new UserError(
      "Results are attached to one data set at a time. Export each with its results, and join those files.",
    );
  if (format === "mex" && datasets.length + results.length > 1)
    throw new UserError(
      "MEX holds one matrix and nothing else. Leave out --attach and --with, or write an .h5ad file.",
    );
  if (format !== "spatialdata" && options.element)
    throw new UserError(
      "Only a SpatialData store has elements. To export one of its tables, give STORE.zarr/tables/NAME as the input.",
    );
  const isAdded = format === "spatialdata" && options.element !== undefined && existsSync(path);
  const inputs = datasets.map((dataset) => dataset.store ?? dataset.path);
  if (isAdded) refuseInsideRun(path, []);
  else await checkTarget(path, format, inputs, options.overwrite);

  onProgress({ fraction: 0, stage: "Reading" });
  const report = (fraction: number, name: string): void => onProgress({ fraction, stage: `Writing ${name}` });
  const warnings: string[] = [];
  if (format === "spatialdata") {
    const container = await containerToWrite(datasets, results, options);
    await (isAdded
      ? writeElements(path, container.elements, options.overwrite, report)
      : publishTarget(path, (staged) => writeSpatialData(staged, container, version, report)));
    warnings.push(...container.problems.map(({ message }) => message));
  } else if (format === "mex") {
    report(0.2, "the matrix");
    await datasets[0].matrix.required((matrix) =>
      publishTarget(path, (staged) => mkdir(staged).then(() => writeMex(staged, matrix))),
    );
  } else {
    const [table, store] = [await tableToWrite(datasets, results), storeAbove(path)];
    const asZarr = async (staged: string, own = version): Promise<void> => {
      const writer = new ZarrWriter(staged, own);
      await writeAnnData(writer, table);
      await writer.settled();
    };
    report(0.3, "the table");
    if (format === "h5ad")
      await publishTarget(path, (staged) => writeHdf5(staged, (writer) => writeAnnData(writer, table)));
    else await (store ? publishInStore(store, path, version, asZarr) : publishTarget(path, asZarr));
  }
  return { path, warnings: distinct([...datasets.flatMap(problemsOf).map(({ message }) => message), ...warnings]) };
}
