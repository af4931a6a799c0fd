import { mkdir, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { AnalysisOutput } from "../analyses/analysis";
import { labelled } from "../figures/labelled";
import { isTarName } from "../formats/archive/tar";
import { writeCsv } from "../formats/text/write-csv";
import { PART_NAMES, type Dataset } from "../model/dataset";
import { isAddress } from "../protocol/text";
import { cacheRoot } from "../support/cache";
import { filesBelow, isInside, portablePath, sha256Of } from "../support/files";
import { nameOf } from "../support/remote/address";
import { downloadsBelow, remoteFile } from "../support/remote/remote-file";
import type { ResultRecord } from "./result-record";

type Fingerprints = ResultRecord["input"]["fingerprints"];

/** A file that was read by range has no checksum, and is known by the version that its server gives. */
async function remoteFingerprints(address: string): Promise<Fingerprints> {
  const copies = downloadsBelow(address);
  return Promise.all(
    (copies.length > 0 ? copies : [[address, undefined] as const]).map(async ([file, copy]) => {
      const { size, version } = await remoteFile(file);
      return {
        file: nameOf(file),
        bytes: copy ? (await stat(copy)).size : size,
        sha256: copy ? await sha256Of(copy) : "",
        version,
      };
    }),
  );
}

/** The checksum of every file that the analysis drew on. */
export async function fingerprintInputs(dataset: Dataset, otherFiles: string[]): Promise<Fingerprints> {
  const fingerprints: Fingerprints = [];
  const archive = isTarName(dataset.path) && !isAddress(dataset.path) ? [dataset.path] : [];
  for (const source of new Set([
    ...PART_NAMES.flatMap((name) => [...dataset[name].usedPaths]),
    ...otherFiles,
    ...archive,
  ])) {
    if (isAddress(source)) fingerprints.push(...(await remoteFingerprints(source)));
    else
      for (const path of await filesBelow(source)) {
        const { size, mtimeMs } = await stat(path);
        fingerprints.push({
          file: portablePath(dirname(source), path),
          bytes: size,
          sha256: await sha256Of(path),
          // What was unpacked into the cache may go at any time, and its archive stands for it.
          ...(!isInside(path, cacheRoot()) &&
            !isAddress(dataset.path) && { path: portablePath(dataset.path, path), modifiedMs: Math.round(mtimeMs) }),
        });
      }
  }
  return fingerprints;
}

type Entries = Pick<ResultRecord, "tables" | "figures" | "files" | "layers">;

/** Writes the tables, figures and other files, and returns their entries for `result.json`. */
export async function writeOutputFiles(
  folder: string,
  output: AnalysisOutput,
  simulated: boolean,
  report: (fraction: number) => void,
): Promise<Entries> {
  const { caution } = output;
  const marked = (title: string): string => (caution ? `${title} (${caution})` : title);
  const entries: Entries = {
    tables: [],
    figures: [],
    layers: output.layers.map((layer) => ({ ...layer, title: marked(layer.title) })),
  };
  for (const { id, title, description, rowCount, columns } of output.tables) {
    await writeCsv(join(folder, `${id}.csv`), {
      rowCount,
      columns: { ...columns, ...(caution && { caution: () => caution }) },
    });
    entries.tables.push({ id, title, description, file: `${id}.csv`, rows: rowCount });
  }
  await mkdir(join(folder, "figures"));
  for (const figure of output.figures) {
    const { spec, ...entry } = labelled(figure, simulated, caution);
    const file = `figures/${figure.id}.vl.json`;
    await writeFile(join(folder, file), JSON.stringify(spec));
    entries.figures.push({ ...entry, file });
  }
  for (const { file, title, description, ...content } of output.files ?? []) {
    const path = join(folder, file);
    await mkdir(dirname(path), { recursive: true });
    await ("bytes" in content ? writeFile(path, content.bytes) : content.write(path, report));
    (entries.files ??= []).push({ file, title, description });
  }
  return entries;
}
