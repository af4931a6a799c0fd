/** What the cells can be coloured by and laid out by, from the run and from its results. */
import { basename } from "node:path";
import { readCellGroups } from "../formats/tables/cell-groups";
import { readResult } from "../jobs/result-record";
import type { Column } from "../model/columns";
import type { Positions } from "../model/dataset";
import { sentenceCase } from "../protocol/text";
import type { Choice, Place } from "../protocol/view";
import { UserError } from "../support/errors";
import { featureValues } from "./feature-index";
import { listFeatures } from "./features";
import type { OpenRun } from "./open-run";
import { openResultCells, readLayer } from "../jobs/result-tables";
import type { ResultEntry } from "./results-index";

/** Without `ids`, the values are already in the order of the run's cells. */
export type Keyed<T> = T & { title: string; ids?: string[]; places?: Place[]; colors?: [string, string][] };

const COLUMN_TITLES: Record<string, string> = {
  transcript_counts: "Transcripts per cell",
  cell_area: "Cell area (µm²)",
  nucleus_area: "Nucleus area (µm²)",
};

const DENSITY: Choice = { id: "derived:density", title: "Transcripts per µm²", group: "cell table" };
const DENSITY_COLUMNS = ["transcript_counts", "cell_area"];

export function columnTitle(name: string): string {
  return Object.hasOwn(COLUMN_TITLES, name) ? COLUMN_TITLES[name] : sentenceCase(name);
}

export function resultChoiceId(folder: string, id: string): string {
  return `result:${id}:${folder}`;
}

function splitId(id: string): [source: string, rest: string] {
  const colon = id.indexOf(":");
  return [id.slice(0, Math.max(0, colon)), id.slice(colon + 1)];
}

export async function listChoices(
  run: OpenRun,
  results: ResultEntry[],
): Promise<{ layers: Choice[]; embeddings: Choice[] }> {
  const onboard = await run.dataset.annotations.get();
  const fromResults = (kind: "layers" | "embeddings"): Choice[] =>
    results.flatMap(({ folder, record }) =>
      (record?.[kind] ?? []).map(({ id, title }) => ({
        id: resultChoiceId(folder, id),
        title,
        group: `${record?.analysis} ${basename(folder)}`,
      })),
    );
  const fromOnboard = (items: { id: string; title: string }[] = []): Choice[] =>
    items.map(({ id, title }) => ({ id: `onboard:${id}`, title, group: "onboard" }));
  const columns = ((await run.cells()).table?.columns ?? []).map(({ name }) => ({
    id: `column:${name}`,
    title: columnTitle(name),
    group: "cell table",
  }));
  const hasDensity = DENSITY_COLUMNS.every((name) => columns.some(({ id }) => id === `column:${name}`));
  const isPosition = ({ id }: Choice): boolean => /centroid/i.test(id);
  return {
    layers: [
      ...fromResults("layers"),
      ...fromOnboard(onboard?.groupings),
      ...columns.filter((c) => !isPosition(c)),
      ...(hasDensity ? [DENSITY] : []),
      ...columns.filter(isPosition),
    ],
    embeddings: [...fromResults("embeddings"), ...fromOnboard(onboard?.embeddings)],
  };
}

function notFound(id: string): UserError {
  return new UserError(`This run has no "${splitId(id)[1]}". It may have been removed; choose something else.`);
}

async function resultLayer(id: string): Promise<Keyed<{ column: Column }> | undefined> {
  const [layerId, folder] = splitId(id);
  const layer = (await readResult(folder)).layers.find((candidate) => candidate.id === layerId);
  return (
    layer && { title: layer.title, places: layer.places, colors: layer.colors, ...(await readLayer(folder, layer)) }
  );
}

async function featureLayer({ dataset }: OpenRun, id: string): Promise<Keyed<{ column: Column }> | undefined> {
  const wanted = (await listFeatures(dataset)).find((feature) => feature.id === id);
  if (!wanted) return undefined;
  return dataset.matrix.required(async (matrix) => {
    // Looked up here, since a copy that proves broken gives way to one that may order its features otherwise.
    const index = matrix.features.findIndex(({ id, type }) => id === wanted.feature.id && type === wanted.feature.type);
    if (index < 0) return undefined;
    const values = new Float64Array(await featureValues(matrix, index));
    const title = `${wanted.name} (${wanted.kind === "protein" ? "mean stain intensity" : "transcripts per cell"})`;
    return { title, ids: await matrix.cellIds(), column: { kind: "number" as const, values } };
  });
}

export async function loadLayer(run: OpenRun, id: string): Promise<Keyed<{ column: Column }>> {
  const [source, name] = splitId(id);
  let layer: Keyed<{ column: Column }> | undefined;
  if (source === "result") layer = await resultLayer(name);
  else if (source === "file") layer = { title: basename(name), ...(await readCellGroups(name)) };
  else if (id === DENSITY.id) {
    const [counts, areas] = await Promise.all(DENSITY_COLUMNS.map((column) => run.column(column)));
    const values = areas && counts?.map((count, cell) => (areas[cell] > 0 ? count / areas[cell] : NaN));
    layer = values && { title: DENSITY.title, column: { kind: "number", values } };
  } else if (source === "column") {
    const { table } = await run.cells();
    if (table?.columns.some((column) => column.name === name))
      layer = { title: columnTitle(name), column: await table.column(name) };
  } else if (source === "onboard") {
    layer = await run.dataset.annotations.required(async ({ groupings }) => {
      const grouping = groupings.find((candidate) => candidate.id === name);
      return grouping && { title: grouping.title, ...(await grouping.load()) };
    });
  } else layer = await featureLayer(run, id);
  if (!layer) throw notFound(id);
  return layer;
}

export async function loadEmbedding(run: OpenRun, id: string): Promise<Positions & { ids: string[] }> {
  const [source, name] = splitId(id);
  if (source === "onboard") {
    const loaded = await run.dataset.annotations.required(({ embeddings }) =>
      embeddings.find((e) => e.id === name)?.load(),
    );
    if (!loaded) throw notFound(id);
    return loaded;
  }
  const [embeddingId, folder] = splitId(name);
  const embedding = (await readResult(folder)).embeddings.find((candidate) => candidate.id === embeddingId);
  if (!embedding) throw notFound(id);
  const cells = await openResultCells(folder, embedding.table);
  const [x, y] = await cells.table.numbers(...embedding.columns);
  return { ids: await cells.ids(), x, y };
}
