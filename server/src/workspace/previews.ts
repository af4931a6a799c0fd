/** What a hover over a node of the tree shows. */
import { basename, join } from "node:path";
import { isTarName } from "../formats/archive/tar";
import { runNameOf } from "../formats/open-dataset";
import { Table } from "../formats/tables/table";
import { readManifest } from "../formats/xenium/metadata";
import { readResult } from "../jobs/result-record";
import { PART_NAMES, PART_TITLES, problemsOf, type Dataset, type DatasetParts, type Manifest } from "../model/dataset";
import { CONTROL_TYPES, countKinds, type ControlType } from "../model/features";
import { isSlowToOpen } from "../model/part";
import { sum } from "../compute/statistics";
import type { Fact, NodeRef, ResultOf } from "../protocol/requests";
import { formatBytes, formatNumber, formatPercent, isAddress } from "../protocol/text";
import { sizeOf } from "../support/locations";
import { elementPreview } from "./elements";
import { listFeatures } from "./features";
import { geneWarnings } from "./gene-warnings";
import { loadLayer } from "./layers";
import type { OpenRun } from "./open-run";
import { studyPreview } from "./studies";
import type { Workspace } from "./workspace";

type Preview = ResultOf<"stroma/preview">;

/** The manifest alone, without opening the run. */
export function manifestOf(run: string): Promise<Manifest | undefined> {
  return readManifest(join(run, "experiment.xenium")).catch(() => undefined);
}

/** Counts that the files state in their indexes. */
export async function sizeFacts(dataset: Dataset): Promise<Fact[]> {
  const matrix = await dataset.matrix.get();
  const kinds = countKinds(matrix?.features ?? []);
  const cells = (await dataset.cells.get())?.count ?? matrix?.cellCount;
  // Counting a CSV's rows, or a server's, would read gigabytes.
  const transcripts = isSlowToOpen(dataset.transcripts.sources[0])
    ? undefined
    : (await dataset.transcripts.get())?.count;
  const counts = {
    Cells: cells,
    Genes: kinds.gene,
    Proteins: kinds.protein,
    Controls: kinds.control,
    Transcripts: transcripts,
  };
  return Object.entries(counts).flatMap(([label, count]): Fact[] => (count ? [[label, formatNumber(count)]] : []));
}

async function fileFacts(paths: string[]): Promise<Fact[]> {
  return Promise.all(
    paths.map(async (path): Promise<Fact> => [basename(path), formatBytes(await sizeOf(path).catch(() => 0))]),
  );
}

async function runPreview(workspace: Workspace, run: string): Promise<Preview> {
  const title = runNameOf(run);
  if (isTarName(run))
    return { title, facts: await fileFacts([run]), warnings: ["Opening it unpacks a copy into the cache."] };
  if (isAddress(run))
    return { title, facts: [["Address", run]], warnings: ["Its files are fetched into the cache as they are needed."] };
  const { dataset } = await workspace.peek(run);
  const facts: Fact[] = [
    ...(dataset.kind !== "xenium" && isSlowToOpen(dataset.matrix.sources[0]) ? [] : await sizeFacts(dataset)),
    ...((await dataset.manifest.get())?.facts ?? []),
    ["Folder", run],
  ];
  return { title, facts, warnings: problemsOf(dataset).map(({ message }) => message) };
}

async function partPreview(dataset: Dataset, name: string): Promise<Preview> {
  if (!PART_NAMES.includes(name as keyof DatasetParts)) {
    return { title: "Images", facts: await fileFacts(dataset.imagePaths), warnings: [] };
  }
  const { sources, problems } = dataset[name as keyof DatasetParts];
  const facts = await fileFacts(sources.map(({ path }) => path));
  if (name === "matrix") facts.unshift(...(await sizeFacts(dataset)).filter(([label]) => label !== "Transcripts"));
  const table =
    /\.parquet$/i.test(sources[0]?.path ?? "") && (await Table.fromParquet(sources[0].path).catch(() => undefined));
  if (table)
    facts.unshift(
      ["Rows", formatNumber(table.rowCount)],
      ["Columns", table.columns.map((column) => column.name).join(", ")],
    );
  return { title: PART_TITLES[name as keyof DatasetParts], facts, warnings: problems.map(({ message }) => message) };
}

async function featurePreview(run: OpenRun, id: string): Promise<Preview> {
  const listed = (await listFeatures(run.dataset)).find((feature) => feature.id === id);
  if (!listed) return { title: id, facts: [], warnings: [] };
  const { name, kind, feature, inMatrix } = listed;
  const facts: Fact[] = [
    ["Id", feature.id],
    ["Type", kind === "control" ? CONTROL_TYPES[feature.type as ControlType] : kind],
  ];
  const column = inMatrix ? (await loadLayer(run, id)).column : undefined;
  if (column?.kind === "number") {
    const { values } = column;
    const withSignal = values.filter((value) => value > 0).length;
    if (kind === "protein") facts.push(["Mean intensity", formatNumber(sum(values) / values.length)]);
    else
      facts.push(
        ["Transcripts in cells", formatNumber(sum(values))],
        ["Cells with it", `${formatNumber(withSignal)} (${formatPercent(withSignal / values.length)})`],
      );
  }
  return { title: name, facts, warnings: [] };
}

export async function preview(workspace: Workspace, node: NodeRef): Promise<Preview> {
  if (node.kind === "problem") return { title: "Problem", facts: [], warnings: [node.message] };
  if (node.kind === "study") return studyPreview(node.study);
  if (node.kind === "part") return partPreview((await workspace.peek(node.run)).dataset, node.part);
  if (node.kind === "element") return elementPreview(await workspace.open(node.run), node.element);
  if (node.kind === "feature" || node.kind === "offTarget") {
    const warning = (await geneWarnings(workspace, node.run)).get(node.feature.replace(/^gene:/, ""));
    const about =
      node.kind === "feature"
        ? await featurePreview(await workspace.open(node.run), node.feature)
        : { title: node.gene, facts: [] };
    return { ...about, warnings: warning ? [warning.message] : [] };
  }
  if (node.kind === "result") {
    const { title, highlights, warnings } = await readResult(node.result);
    return { title, facts: [...highlights, ["Folder", node.result]], warnings };
  }
  if (node.kind === "resultTable") {
    const table = (await readResult(node.result)).tables.find(({ id }) => id === node.table);
    return { title: table?.title ?? node.table, facts: table ? [[table.file, table.description]] : [], warnings: [] };
  }
  if (node.run === "")
    return { title: "Results that cannot be read, or whose run is not in this workspace", facts: [], warnings: [] };
  return runPreview(workspace, node.run);
}
