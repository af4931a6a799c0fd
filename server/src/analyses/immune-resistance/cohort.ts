/** Stacks this sample's tables with those of other samples' results. */
import { dirname, join } from "node:path";
import { standardDeviation } from "../../compute/correlation";
import { mean } from "../../compute/statistics";
import { canonicalName, eachRow, findHeader, needsColumns, type HeaderRule } from "../../formats/text/delimited";
import { dig, isRecord, readJsonObject } from "../../formats/text/json";
import { unguardText } from "../../formats/text/write-csv";
import { distinct } from "../../support/collections";
import { FileError, UserError } from "../../support/errors";
import { filesBelow } from "../../support/files";
import type { OutputTable } from "../analysis";
import { tableOf, type Row } from "../outputs";
import type { Source } from "./report";
import type { Findings } from "./tables";

const STACKED = [
  "joint_cell_classes",
  "joint_cell_states",
  "marker_discordance",
  "state_discordance",
  "pathway_discordance",
  "spatial_niches",
  "ablation_summary",
  "branch_summary",
  "marker_neighborhood_enrichment",
  "top_hypotheses",
  "roi_scores",
  "roi_resistant_patches",
  "roi_control_patches",
] as const;
const ANY_HEADER: HeaderRule = { wanted: "of a table", fits: () => true };

export interface Sample {
  id: string;
  summary: Row;
  tables: Partial<Findings>;
}

export interface Cohort {
  samples: Sample[];
  metadata: Map<string, Row>;
  warnings: string[];
}

async function readRows(path: string, rule: HeaderRule, keyOf: (name: string) => string): Promise<Row[]> {
  const header = await findHeader(path, rule);
  const rows: Row[] = [];
  const entries = (fields: string[]): [string, string][] =>
    header.names.flatMap((name, i) => (name === "" ? [] : [[keyOf(name), unguardText(fields[i] ?? "")]]));
  await eachRow(path, header, (fields) => rows.push(Object.fromEntries(entries(fields))));
  return rows;
}

async function readMetadata(path: string): Promise<Map<string, Row>> {
  const rows = await readRows(path, needsColumns(["sample_id"]), canonicalName);
  const ids = rows.map(({ sample_id }) => String(sample_id));
  const repeated = ids.find((id, i) => ids.indexOf(id) < i);
  if (repeated !== undefined)
    throw new FileError(path, `the sample "${repeated}" appears twice`, "Keep one row for each sample.");
  return new Map(ids.map((id, i) => [id, rows[i]]));
}

/** Of several results for one sample the newest counts, and this job's is newer than any. */
export async function readCohort(
  folder: string | undefined,
  metadataPath: string | undefined,
  own: Pick<Source, "sample_id" | "mode">,
): Promise<Cohort> {
  const found: { createdAt: string; folder: string; json: Record<string, unknown> }[] = [];
  for (const path of folder === undefined ? [] : await filesBelow(folder)) {
    const record =
      /[\\/]result\.json$/.test(path) && !path.includes(".stroma-partial-")
        ? await readJsonObject(path).catch(() => undefined)
        : undefined;
    if (record?.analysis === "immune-resistance")
      found.push({
        createdAt: String(record.createdAt),
        folder: dirname(path),
        json: await readJsonObject(join(dirname(path), "summary.json")),
      });
  }
  const newest = new Map(
    found
      .sort((a, b) => a.createdAt.localeCompare(b.createdAt))
      .map((result) => [String(result.json.sample_id), result]),
  );
  newest.delete(own.sample_id);
  if (folder !== undefined && newest.size === 0)
    throw new UserError(
      `${folder} holds no immune-resistance result of another sample. Run the others first, each under its own --sample-id.`,
    );
  const samples = [];
  for (const [id, { folder, json }] of newest) {
    if (json.mode !== own.mode)
      throw new UserError(
        `${folder} was made in ${String(json.mode)} mode, whose scores do not compare with ${own.mode} mode's. Run every sample in one mode.`,
      );
    const tables = await Promise.all(
      STACKED.map(
        async (name) => [name, await readRows(join(folder, `${name}.csv`), ANY_HEADER, (column) => column)] as const,
      ),
    );
    const summary = dig(json, "sample_summary");
    samples.push({ id, summary: (isRecord(summary) ? summary : {}) as Row, tables: Object.fromEntries(tables) });
  }
  const metadata = metadataPath === undefined ? new Map<string, Row>() : await readMetadata(metadataPath);
  const unlisted = [own.sample_id, ...newest.keys()].filter((id) => metadataPath !== undefined && !metadata.has(id));
  return {
    samples,
    metadata,
    warnings: unlisted.length > 0 ? [`${metadataPath} has no row for ${unlisted.join(", ")}.`] : [],
  };
}

export function cohortTables(own: Sample, { samples: others, metadata }: Cohort): OutputTable[] {
  const samples = [own, ...others];
  const stack = (id: string, rowsOf: (sample: Sample) => Row[]): OutputTable => {
    const rows = samples.flatMap((sample) =>
      rowsOf(sample).map((row): Row => ({
        ...{ sample_id: "" },
        ...row,
        ...metadata.get(sample.id),
        ...row,
        sample_id: sample.id,
      })),
    );
    return tableOf(
      `cohort_${id}`,
      `Cohort: ${id.replaceAll("_", " ")}`,
      "Every sample's rows, with its metadata.",
      rows,
      distinct(["sample_id", ...rows.flatMap(Object.keys)]),
    );
  };
  const metrics = Object.keys(own.summary).filter((key) => typeof own.summary[key] === "number");
  const spread = metrics.map((metric) => {
    const values = samples.map(({ summary }) => summary[metric]).filter((value) => typeof value === "number");
    return {
      metric,
      mean: mean(values),
      std: standardDeviation(values) * Math.sqrt(values.length / (values.length - 1)),
    };
  });
  return [
    tableOf(
      "cohort_summary",
      "Cohort summary",
      "The mean and standard deviation of each figure over the samples.",
      spread,
    ),
    stack("samples", ({ summary }) => [summary]),
    ...STACKED.map((name) => stack(name, ({ tables }) => tables[name] ?? [])),
  ];
}
