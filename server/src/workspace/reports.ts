/** The content of a result's tab. */
import { basename, join, resolve } from "node:path";
import { GROUPS_TABLE } from "../analyses/groups";
import { describeParameters } from "../analyses/parameters";
import { ANALYSES } from "../analyses/registry";
import { RESULT_STORE } from "../formats/recognise";
import { unguardText } from "../formats/text/write-csv";
import { inputChanges } from "../jobs/freshness";
import { openResultTable } from "../jobs/result-tables";
import { groupColors } from "../protocol/palette";
import { readFigures, readResult, type ResultRecord } from "../jobs/result-record";
import type { Fact, Report } from "../protocol/requests";
import { counted, formatNumber, isAddress, naturalOrder } from "../protocol/text";
import { realPath, statIfPresent } from "../support/files";
import { resultChoiceId } from "./layers";
import { HISTORY_TABLE } from "./training-runs";

function recordSections(record: ResultRecord, folder: string): Report["sections"] {
  const analysis = ANALYSES.find(({ id }) => id === record.analysis);
  const described = analysis ? describeParameters(analysis.parameters) : {};
  const parameters = Object.entries(record.parameters).map(([name, value]): Fact => [
    described[name]?.title ?? name,
    String(value),
  ]);
  const origin: Fact[] = [
    ["Folder", folder],
    ["Run", record.input.path],
    ["Made", new Date(record.createdAt).toLocaleString("en-GB", { dateStyle: "long", timeStyle: "long" })],
    ["Stroma", record.stromaVersion],
    ["Time", `${formatNumber(record.timings.total ?? NaN)} s on ${counted(record.threads, "core")}`],
    ...record.input.fingerprints.map(({ file, sha256, version }): Fact => [
      file,
      sha256 ? `SHA-256 ${sha256}` : `Read in part; version ${version}`,
    ]),
  ];
  return [
    { title: "Parameters", facts: [...parameters, ["Seed", String(record.seed)]] },
    { title: "Origin", facts: origin },
  ];
}

const MAX_CURATED_GROUPS = 500;

async function groupsOf(folder: string, { tables, layers }: ResultRecord, run: string): Promise<Report["groups"]> {
  const entry = tables.find(({ id }) => id === GROUPS_TABLE);
  const table = entry && (await openResultTable(folder, entry.id).catch(() => undefined));
  if (!table) return undefined;
  const rows = await table.rows(
    `SELECT ${table.textSql("group")} AS name, count(*) FROM ${table.from} WHERE name IS NOT NULL GROUP BY 1 LIMIT ${MAX_CURATED_GROUPS + 1}`,
  );
  const counts = new Map(rows.map(([name, count]) => [unguardText(name as string), Number(count)]));
  const names = [...counts.keys()].sort(naturalOrder);
  const colors = groupColors(names, layers.find((layer) => layer.table === GROUPS_TABLE)?.colors);
  return names.length > MAX_CURATED_GROUPS
    ? undefined
    : {
        run,
        file: join(folder, entry.file),
        list: names.map((name, i) => ({ name, count: counts.get(name) ?? 0, color: colors[i] })),
      };
}

/** `run` is where the result's run is now; empty if the workspace does not have it. */
export async function resultReport(folder: string, run: string): Promise<Report> {
  const record = await readResult(folder);
  const { analysis, parameters, seed, layers, embeddings, input } = record;
  // An address that only the result names is not one that the user has named.
  const isKnownAddress = isAddress(run);
  const beside = resolve(realPath(folder), input.relativePath);
  run ||= !isAddress(input.path) && (await statIfPresent(beside)) ? beside : input.path;
  const actions: Report["actions"] = [];
  const places: Report["places"] = [];
  if (record.files?.some(({ file }) => file === RESULT_STORE)) {
    const store = join(folder, RESULT_STORE);
    const hasCells = await statIfPresent(join(store, "tables"));
    actions.push({ label: "Open the new data set", opens: { panel: hasCells ? "viewer" : "picture", run: store } });
  }
  const isThere = isKnownAddress || (await statIfPresent(run)) !== undefined;
  if (isThere) {
    for (const { id, title, places: listed = [] } of layers) {
      const viewer = { panel: "viewer", run, layer: resultChoiceId(folder, id) } as const;
      if (listed.length > 0)
        places.push({
          title,
          links: listed.map(({ title, description, box }) => ({
            label: title,
            description,
            opens: { ...viewer, box },
          })),
        });
    }
    const [layer, embedding] = [layers, embeddings].map(([first]) => first && resultChoiceId(folder, first.id));
    if (layer) actions.push({ label: "Show on the tissue", opens: { panel: "viewer", run, layer, embedding } });
    const form = { panel: "form", run, analysis, seed } as const;
    actions.push({
      label: "Run again with other settings…",
      opens: { ...form, parameters: { ...parameters, checkpoint: undefined, resume: undefined } },
    });
    if (record.tables.some(({ id }) => id === HISTORY_TABLE))
      actions.push({ label: "Compare training curves", opens: { panel: "training", run, result: folder } });
    const { ending, epochs } = record.summary;
    if (ending === "stopped" || ending === "epochs") {
      const further = {
        checkpoint: folder,
        epochs: ending === "stopped" ? parameters.epochs : Math.min(10_000, 2 * Number(epochs)),
      };
      actions.push({ label: "Continue training…", opens: { ...form, parameters: { ...parameters, ...further } } });
    }
  }
  return {
    title: `${record.title}: ${input.name}`,
    subtitle: basename(folder),
    simulated: input.simulated,
    highlights: record.highlights,
    verdict: record.verdict,
    warnings: [...(await inputChanges(record, run)), ...record.warnings],
    notes: [...(record.choices ? [record.choices.join(" ")] : []), ...record.notes],
    actions,
    ...(places.length > 0 && { places }),
    groups: isThere ? await groupsOf(folder, record, run) : undefined,
    figures: await readFigures(folder, record),
    tables: record.tables.map(({ id, title, description }) => ({
      title,
      description,
      ref: { result: folder, table: id },
    })),
    files: record.files?.filter(({ description }) => description !== "").map((file) => ({ ...file, result: folder })),
    sections: recordSections(record, folder),
    command: record.command,
  };
}
