import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, stat, writeFile } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { pipeline } from "node:stream/promises";
import type { AnalysisOutput } from "../analyses/analysis";
import { labelled } from "../figures/labelled";
import { writeCsv } from "../formats/text/write-csv";
import { PART_NAMES, type Dataset } from "../model/dataset";
import { filesBelow } from "../support/files";
import type { ResultRecord } from "./result-record";

export function portablePath(from: string, to: string): string {
  return relative(from, to).replaceAll(process.platform === "win32" ? "\\" : "/", "/");
}

/** The checksum of every file that the analysis drew on. */
export async function fingerprintInputs(dataset: Dataset): Promise<ResultRecord["input"]["fingerprints"]> {
  const fingerprints = [];
  for (const source of new Set(PART_NAMES.flatMap((name) => [...dataset[name].usedPaths]))) {
    for (const path of await filesBelow(source)) {
      const hash = createHash("sha256");
      await pipeline(createReadStream(path, { highWaterMark: 1 << 20 }), hash);
      fingerprints.push({
        file: portablePath(dirname(source), path),
        bytes: (await stat(path)).size,
        sha256: hash.digest("hex"),
      });
    }
  }
  return fingerprints;
}

/** Writes the tables and figures, and returns their entries for `result.json`. */
export async function writeOutputFiles(
  folder: string,
  output: AnalysisOutput,
  simulated: boolean,
): Promise<Pick<ResultRecord, "tables" | "figures">> {
  const entries: Pick<ResultRecord, "tables" | "figures"> = { tables: [], figures: [] };
  for (const table of output.tables) {
    const { id, title, description, rowCount } = table;
    await writeCsv(join(folder, `${id}.csv`), table);
    entries.tables.push({ id, title, description, file: `${id}.csv`, rows: rowCount });
  }
  await mkdir(join(folder, "figures"));
  for (const figure of output.figures) {
    const { spec, ...entry } = labelled(figure, simulated);
    const file = `figures/${figure.id}.vl.json`;
    await writeFile(join(folder, file), JSON.stringify(spec));
    entries.figures.push({ ...entry, file });
  }
  return entries;
}
