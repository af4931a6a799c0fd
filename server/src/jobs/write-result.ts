import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { AnalysisOutput } from "../analyses/analysis";
import { labelled } from "../figures/labelled";
import { writeCsv } from "../formats/text/write-csv";
import type { ResultRecord } from "./result-record";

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
