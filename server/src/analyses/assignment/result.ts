/** The new cells as a data set, with the comparison and assignments.parquet. */
import { OWN_ATTRIBUTE } from "../../formats/spatialdata/layout";
import { saveRelation, sql } from "../../formats/tables/relation";
import { denseSheet, membersFrom, type Sheet } from "../../model/annotated";
import { matchIds } from "../../model/columns";
import type { Dataset, Polygons } from "../../model/dataset";
import { GLOBAL, type Element, type Relation } from "../../model/elements";
import type { Series } from "../../model/frame";
import { measure, regroup, takeShapes, type Geometry } from "../../model/geometry";
import { sequence } from "../../compute/shared";
import { indicesWhere } from "../../compute/statistics";
import { featureFrame, inGlobal, shapesOf } from "../../ops/container";
import { tableElement } from "../../ops/joins";
import type { AnalysisOutput, StreamedFile } from "../analysis";
import { storeOutput } from "../spatial/output";
import { compare, type Compared } from "./comparison";

const REGION = "cell_boundaries";

/** One shape for each of the cells, which is empty if it has no outline. */
export function shapesFor(ids: string[], { cellIds, starts, xy }: Polygons): Geometry {
  const [steps, rings] = [sequence(starts.length), ids.map((): number[] => [])];
  matchIds(cellIds, ids).forEach(
    (cell, ring) => cell >= 0 && starts[ring + 1] - starts[ring] >= 3 && rings[cell].push(ring),
  );
  return regroup({ shapes: steps, parts: steps, rings: starts, xy: new Float64Array(xy) }, rings);
}

/** Visium HD's outlines are of squares, and not of cells. */
export async function oldOutlines(dataset: Dataset, ids: string[]): Promise<Geometry | undefined> {
  if (dataset.kind === "visium-hd") return undefined;
  return dataset.cellOutlines.optional(async (own) => shapesFor(ids, await own.polygons()));
}

export function parquetFile(file: string, title: string, description: string, rows: Relation): StreamedFile {
  return { file, title, description, write: (path) => saveRelation(rows, path) };
}

export interface NewCells extends Compared {
  dataset: Dataset;
  columns: Record<string, Series>;
  layers: Record<string, Sheet>;
  own: Partial<AnalysisOutput>;
}

export async function cellsOutput(made: NewCells): Promise<AnalysisOutput> {
  const { dataset, source, outcome, before, after, own } = made;
  const ids = source.cellIds;
  const outlines = (name: string, geometry: Geometry): Element[] => {
    const drawn = indicesWhere(ids.length, (cell) => geometry.shapes[cell + 1] > geometry.shapes[cell]);
    const frame = { index: Array.from(drawn, (cell) => ids[cell]), columns: new Map() };
    return drawn.length > 0
      ? [shapesOf(name, drawn.length < ids.length ? takeShapes(geometry, drawn) : geometry, frame)]
      : [];
  };
  const { x, y, area } = measure(after);
  const link = { regions: [REGION], regionKey: "region", instanceKey: "cell_id" };
  const columns = {
    cell_id: { values: ids },
    region: { values: new Int8Array(ids.length), categories: link.regions },
    cell_area: { values: area },
    ...made.columns,
  };
  const optional = Object.entries({
    z: source.has.z,
    qv: source.has.qv,
    "nuclear::UTINYINT AS overlaps_nucleus": source.has.nuclei,
  });
  const points = sql`SELECT x, y, ${optional.flatMap(([name, isThere]) => (isThere ? [`${name}, `] : [])).join("")}gene AS feature_name, cell_id, transcript_id, previous_cell_id, change
    FROM (${outcome.rows}) WHERE isfinite(x + y)`;
  const elements: Element[] = [
    {
      kind: "points",
      name: "transcripts",
      systems: inGlobal(),
      hasZ: source.has.z,
      featureKey: "feature_name",
      instanceKey: "cell_id",
      rows: () => Promise.resolve(points),
    },
    ...outlines(REGION, after),
    ...(before && before !== after ? outlines("previous_boundaries", before) : []),
    tableElement("table", {
      obs: { index: ids, columns: new Map(Object.entries(columns)) },
      var: featureFrame(source.genes),
      x: outcome.counts.asSheet(),
      link,
      members: membersFrom({ obsm: { spatial: denseSheet([x, y]) }, layers: made.layers }),
    }),
  ];
  const view = { system: GLOBAL, unit: 1 };
  const attrs = (await dataset.manifest.get())?.simulated ? { [OWN_ATTRIBUTE]: { simulated: true } } : {};
  const container = { elements, view, attrs, problems: [] };
  const comparison = await compare(made);
  const assignments = sql`SELECT transcript_id, cell_id FROM (${outcome.rows})`;
  return storeOutput({ container, view, unit: "µm", warnings: [] }, { ...dataset, store: undefined }, container, [], {
    ...comparison,
    ...own,
    summary: { ...comparison.summary, ...own.summary },
    notes: [...(own.notes ?? []), ...comparison.notes],
    figures: [...comparison.figures, ...(own.figures ?? [])],
    tables: [...(own.tables ?? []), ...comparison.tables],
    files: [
      parquetFile("assignments.parquet", "Assignments", "Every transcript once, with its cell or none.", assignments),
      ...(own.files ?? []),
    ],
    drewOn: [source.path, ...(own.drewOn ?? [])],
  });
}
