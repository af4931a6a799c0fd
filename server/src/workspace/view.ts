/** The spatial view's queries. */
import { readGeneList } from "../formats/tables/gene-list";
import { countMatched, matchIds, takeColumn, takeNumbers } from "../model/columns";
import { problemsOf, type Positions } from "../model/dataset";
import { isSlowToOpen } from "../model/part";
import { unmatchedIdsMessage } from "../ops/inspect";
import { extentOf, type Box } from "../protocol/geometry";
import { groupColors } from "../protocol/palette";
import type { Fact, ParamsOf, ResultOf } from "../protocol/requests";
import { formatNumber } from "../protocol/text";
import type { Layer, OpenedView, OutlinesInView, TranscriptsInView, ViewChoices, XyBlock } from "../protocol/view";
import { UserError } from "../support/errors";
import { writeBlock } from "./blocks";
import { prepareFeatures } from "./feature-index";
import { listFeatures } from "./features";
import { columnTitle, listChoices, loadEmbedding, loadLayer } from "./layers";
import type { OpenRun } from "./open-run";
import type { GeneWarning } from "../protocol/probes";
import type { ResultEntry } from "./results-index";

/** The most that one viewport is sent: about 3 MB of each. */
const MAX_OUTLINES = 15_000;
const MAX_TRANSCRIPTS = 200_000;
const MAX_CATEGORIES = 5000;
const PREPARE_AFTER_MS = 3000;

export async function openView(run: OpenRun): Promise<OpenedView> {
  const { dataset } = run;
  const [{ x, y }, manifest] = await Promise.all([run.cells(), dataset.manifest.get()]);
  const extent = extentOf(x, y) ?? (await dataset.transcripts.optional((transcripts) => transcripts.extent())) ?? null;
  const block = await writeBlock({ x: new Float32Array(x), y: new Float32Array(y) });
  return {
    run: dataset.path,
    name: dataset.name,
    simulated: manifest?.simulated ?? false,
    cellCount: x.length,
    extent,
    block,
  };
}

export async function viewChoices(
  run: OpenRun,
  results: ResultEntry[],
  warnings: Map<string, GeneWarning>,
): Promise<ViewChoices> {
  const { dataset } = run;
  const [choices, features, cells, nuclei, transcripts] = await Promise.all([
    listChoices(run, results),
    listFeatures(dataset),
    // Converting a large CSV, or a download, can wait until it is needed.
    ...[dataset.cellOutlines, dataset.nucleusOutlines, dataset.transcripts].map(
      async (part) => isSlowToOpen(part.sources[0]) || (await part.get()) !== undefined,
    ),
  ]);
  // So that the first gene does not wait for its index. A failure is reported when a gene is asked for.
  if (!isSlowToOpen(dataset.matrix.sources[0]))
    setTimeout(() => void dataset.matrix.optional(prepareFeatures).catch(() => undefined), PREPARE_AFTER_MS).unref();
  return {
    ...choices,
    features: features.map(({ id, name, kind, inMatrix }) => ({
      id,
      name,
      kind,
      inMatrix,
      ...(kind === "gene" && warnings.has(name) && { warning: warnings.get(name) }),
    })),
    hasCellOutlines: cells,
    hasNucleusOutlines: nuclei,
    hasTranscripts: transcripts,
    problems: problemsOf(dataset).map(({ message }) => message),
  };
}

export async function viewLayer(run: OpenRun, id: string): Promise<Layer> {
  const { title, ids, places, colors, column: stored } = await loadLayer(run, id);
  let column = stored;
  let warning: string | undefined;
  if (ids) {
    const runIds = await (await run.cells()).ids();
    const rows = matchIds(runIds, ids);
    column = takeColumn(stored, rows);
    if (countMatched(rows) < ids.length) warning = unmatchedIdsMessage(title, ids, "the run's cells", runIds);
  }
  if (column.kind === "number")
    return { title, warning, places, block: await writeBlock({ values: new Float32Array(column.values) }) };
  const { categories, codes } = column;
  if (categories.length > MAX_CATEGORIES) {
    throw new UserError(
      `${title} has ${formatNumber(categories.length)} different values, and colours can show ${formatNumber(MAX_CATEGORIES)}.`,
    );
  }
  return {
    title,
    warning,
    places,
    categories,
    colors: groupColors(categories, colors),
    block: await writeBlock({ values: new Float32Array(codes).map((code) => (code < 0 ? NaN : code)) }),
  };
}

/** In the order of the view's cells. */
export function embeddingOf(run: OpenRun, id: string): Promise<Positions> {
  return run.embeddings.get(id, async () => {
    const { ids, x, y } = await loadEmbedding(run, id);
    const rows = matchIds(await (await run.cells()).ids(), ids);
    return { x: takeNumbers(x, rows), y: takeNumbers(y, rows) };
  });
}

export async function viewEmbedding(run: OpenRun, id: string): Promise<{ block: XyBlock }> {
  // A result may have been replaced since. A selection is then made on what was sent last.
  run.embeddings.delete(id);
  const { x, y } = await embeddingOf(run, id);
  return { block: await writeBlock({ x: new Float32Array(x), y: new Float32Array(y) }) };
}

export async function viewOutlines(run: OpenRun, of: "cells" | "nuclei", box: Box): Promise<OutlinesInView> {
  const index = await run.outlines(of);
  const [problem] = (of === "cells" ? run.dataset.cellOutlines : run.dataset.nucleusOutlines).problems;
  if (!index && problem) throw problem;
  const found = index?.within(box, MAX_OUTLINES);
  const none = { starts: Int32Array.of(0), xy: new Float32Array(), cells: new Int32Array() };
  return { tooMany: index !== undefined && !found, block: await writeBlock(found ?? none) };
}

export async function viewTranscripts(
  { dataset }: OpenRun,
  { names, box, minQuality }: ParamsOf<"stroma/view/transcripts">,
  signal: AbortSignal,
): Promise<TranscriptsInView> {
  const query = { names, box, minQuality, limit: MAX_TRANSCRIPTS };
  const { total, ...arrays } = await dataset.transcripts.required((transcripts) => transcripts.query(query, signal));
  return { total, block: await writeBlock(arrays) };
}

export async function viewCell(run: OpenRun, cell: number): Promise<ResultOf<"stroma/view/cell">> {
  const cells = await run.cells();
  const facts: Fact[] = [];
  for (const name of ["transcript_counts", "cell_area"]) {
    const values = await run.column(name);
    if (values) facts.push([columnTitle(name).replace(" per cell", ""), formatNumber(values[cell])]);
  }
  return { id: (await cells.ids())[cell], facts };
}

export async function findCell(run: OpenRun, id: string): Promise<ResultOf<"stroma/view/find">> {
  const [ids, wanted] = [await (await run.cells()).ids(), id.trim()];
  const cell = [wanted, wanted.toLowerCase(), `${wanted.toLowerCase()}-1`]
    .map((form) => ids.indexOf(form))
    .find((at) => at >= 0);
  return { cell: cell ?? null };
}

export async function viewGeneList({ dataset }: OpenRun, path: string): Promise<ResultOf<"stroma/view/geneList">> {
  const genes = (await listFeatures(dataset)).filter(({ kind }) => kind !== "protein");
  const names = genes.flatMap(({ name, feature }) =>
    [feature.id, name].map((key): [string, string] => [key.toLowerCase(), name]),
  );
  return readGeneList(path, new Map(names));
}
