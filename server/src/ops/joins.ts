/** Tables and the elements that they describe. Rows and instances are paired by element and id, never by position. */
import { sequence } from "../compute/shared";
import { columnsIn } from "../formats/anndata/parts";
import { sql } from "../formats/tables/relation";
import { sheetColumns, takeRows, type Annotated } from "../model/annotated";
import { matchIds, takeColumn, type Column } from "../model/columns";
import { elementsOf, findElement, type Container, type Spatial, type TableElement } from "../model/elements";
import { columnOf, seriesTexts, takeFrame, textsOf, type Vector } from "../model/frame";
import { takeShapes } from "../model/geometry";
import { UserError } from "../support/errors";
import { shapesOf } from "./container";
import { idsOf } from "./instances";
import { numberedRows, withColumn, withRows } from "./points";
import { mapPixels } from "./raster-maps";

/** These are the same cells under the same ids, so a table of one serves them all. */
const CELL_SHAPES = ["cell_circles", "cell_boundaries", "nucleus_boundaries"];

export const JOINS = ["left", "inner", "right", "left_exclusive", "right_exclusive"] as const;
export type Join = (typeof JOINS)[number];

export function tableElement(name: string, table: Annotated): TableElement {
  return { kind: "table", name, load: () => Promise.resolve(table) };
}

/** The name under which the table lists the element's instances, if it does. */
export function regionIn({ link }: Annotated, element: string): string | undefined {
  return (
    link?.regions.find((region) => region === element) ??
    link?.regions.find((region) => CELL_SHAPES.includes(region) && CELL_SHAPES.includes(element))
  );
}

/** For each row of the table, its place among `ids`: −1 if it is not there, and −2 if it is another element's row. */
export function instancesFor(table: Annotated, element: string, ids: Vector): Int32Array {
  const region = regionIn(table, element);
  const [regions, instances] = [table.link?.regionKey, table.link?.instanceKey].map((key) =>
    table.obs.columns.get(key ?? ""),
  );
  if (!region || !regions || !instances) return new Int32Array(table.obs.index.length).fill(-2);
  if (
    region === element &&
    ids.length > 0 &&
    Array.isArray(instances.categories ?? instances.values) !== Array.isArray(ids)
  )
    throw new UserError(
      `The ids of ${element} are ${Array.isArray(ids) ? "text" : "numbers"}, and those in its table's column ${table.link?.instanceKey} are not. Store both as the same type.`,
    );
  const owners = seriesTexts(regions);
  return matchIds(seriesTexts(instances), textsOf(ids)).map((place, row) => (owners[row] === region ? place : -2));
}

/** The listed instances, in that order. Labels keep their pixels, and the rest become background. */
export async function takeInstances(element: Spatial, places: Int32Array): Promise<Spatial> {
  if (element.kind === "shapes") {
    const { geometry, frame } = await element.load();
    return shapesOf(element.name, takeShapes(geometry, places), takeFrame(frame, places), element.systems);
  }
  const ids = textsOf(await idsOf(element));
  if (element.kind !== "points") {
    const kept = new Set(Array.from(places, (place) => Number(ids[place])));
    return mapPixels(element, element.type, (label) => (kept.has(label) ? label : 0));
  }
  const ranks = new Int32Array(ids.length).fill(-1);
  places.forEach((place, rank) => (ranks[place] = rank));
  return withRows(
    element,
    sql`SELECT * EXCLUDE (__rank) FROM (${await withColumn(await numberedRows(element), "__rank", (add) => add(ranks))}) WHERE __rank >= 0 ORDER BY __rank`,
  );
}

/** `order` says whose order the other side takes; with "no", each keeps its own. What is left empty is left out. */
export async function joinTable(
  elements: Spatial[],
  table: Annotated,
  how: Join,
  order: "no" | "left" | "right" = "no",
): Promise<{ elements: Spatial[]; table?: Annotated }> {
  const [joined, matched, all] = [[] as Spatial[], new Set<number>(), sequence(table.obs.index.length)];
  const isListed = new Uint8Array(all.length);
  for (const element of elements) {
    const ids = await idsOf(element);
    const places = instancesFor(table, element.name, ids);
    const rows = all.filter((row) => places[row] >= 0);
    const described = new Set(rows.map((row) => places[row]));
    // An element that only borrows the table says nothing about its rows, unless it stands in for the table's own.
    if (!elements.some(({ name }) => name !== element.name && name === regionIn(table, element.name))) {
      places.forEach((place, row) => (isListed[row] ||= Number(place > -2)));
      for (const row of order === "left" ? rows.sort((a, b) => places[a] - places[b] || a - b) : rows) matched.add(row);
    }
    const kept =
      order === "right" && how !== "left_exclusive"
        ? Int32Array.from(described)
        : sequence(ids.length).filter((place) => described.has(place) !== (how === "left_exclusive"));
    if (how === "left") joined.push(element);
    else if (how !== "right_exclusive" && kept.length > 0) joined.push(await takeInstances(element, kept));
  }
  const rows =
    how === "right_exclusive"
      ? all.filter((row) => isListed[row] && !matched.has(row))
      : order === "left"
        ? Int32Array.from(matched)
        : all.filter((row) => matched.has(row));
  return {
    elements: joined,
    table: how === "right" ? table : how === "left_exclusive" || rows.length === 0 ? undefined : takeRows(table, rows),
  };
}

function placeAmong(names: string[], key: string): number {
  return names.includes(key) ? names.indexOf(key) : names.findIndex((name) => name.toLowerCase() === key.toLowerCase());
}

/** Each key is a column of obs, a gene, a protein or an entry of obsm. A key that is none of these gives nothing. */
export async function tableColumns(
  table: Annotated,
  keys: string[],
  layer?: string,
): Promise<[name: string, column: Column][][]> {
  const sheet = layer === undefined ? table.x : (await table.members("layers")).get(layer);
  if (layer !== undefined && sheet?.is !== "sheet")
    throw new UserError(
      `The table has no layer "${layer}". Choose from: ${[...(await table.members("layers")).keys()].join(", ") || "none"}.`,
    );
  const [facts, genes, obsm] = [[...table.obs.columns.keys()], textsOf(table.var.index), await table.members("obsm")];
  const wanted = [
    ...new Set(
      keys.flatMap((key) => (facts.includes(key) || placeAmong(genes, key) < 0 ? [] : [placeAmong(genes, key)])),
    ),
  ];
  const read = sheet?.is === "sheet" && wanted.length > 0 ? await sheetColumns(sheet, wanted) : [];
  const proteins = await columnsIn(obsm.get("protein"));
  const numbers = (name: string, values: Float64Array): [string, Column] => [name, { kind: "number", values }];
  return Promise.all(
    keys.map(async (key): Promise<[string, Column][]> => {
      const [gene, fact] = [
        facts.includes(key) ? undefined : read[wanted.indexOf(placeAmong(genes, key))],
        table.obs.columns.get(facts[placeAmong(facts, key)]),
      ];
      const protein = proteins[
        placeAmong(
          proteins.map(([name]) => name),
          key.replace(/^protein:/i, ""),
        )
      ] as [string, Float64Array] | undefined;
      if (gene) return [numbers(key, gene)];
      if (fact) return [[key, columnOf(fact)]];
      if (key === "obs_names") return [[key, columnOf({ values: textsOf(table.obs.index) })]];
      return protein
        ? [numbers(key, protein[1])]
        : (await columnsIn(obsm.get(key))).map(([, values], c) => numbers(`${key}_${c}`, values));
    }),
  );
}

export interface ValueSource {
  /** By default, the first that describes the element. */
  table?: string;
  layer?: string;
}

/** Values for each instance of shapes or labels, from the element's own columns or from a table. */
export async function valuesOf(
  container: Container,
  element: Spatial,
  keys: string[],
  source: ValueSource = {},
): Promise<[name: string, column: Column][]> {
  const own = element.kind === "shapes" ? (await element.load()).frame.columns : undefined;
  let table: Annotated | undefined;
  for (const candidate of source.table
    ? [findElement(container, source.table, "The table", "table")]
    : elementsOf(container, "table"))
    table ??= await candidate.load().then((loaded) => (regionIn(loaded, element.name) ? loaded : undefined));
  const ids = await idsOf(element);
  const rows = new Int32Array(ids.length).fill(-1);
  if (table) instancesFor(table, element.name, ids).forEach((place, row) => place >= 0 && (rows[place] = row));
  const listed = table ? await tableColumns(table, keys, source.layer) : [];
  return keys.flatMap((key, k): [string, Column][] => {
    const [series, found = []] = [own?.get(key), listed.at(k)];
    if (series && found.length > 0)
      throw new UserError(`Both ${element.name} and its table have "${key}". Rename one of them.`);
    if (series) return [[key, columnOf(series)]];
    if (found.length > 0) return found.map(([name, column]) => [name, takeColumn(column, rows)]);
    throw new UserError(
      `${element.name} has no column or gene "${key}". Its columns are: ${[...(own?.keys() ?? []), ...(table?.obs.columns.keys() ?? [])].slice(0, 40).join(", ") || "none"}.`,
    );
  });
}
