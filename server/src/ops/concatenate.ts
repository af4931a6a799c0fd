/** Several data sets as one. Each keeps its own coordinate systems, and tables of one name are stacked on their shared genes. */
import { denseSheet, membersFrom, takeSheet, type Annotated, type Sheet, type Stored } from "../model/annotated";
import { columnsIn } from "../formats/anndata/parts";
import { categoryColumn, matchIds } from "../model/columns";
import { elementsOf, isSpatial, legalName, type Container, type Element } from "../model/elements";
import {
  isNumeric,
  joinVectors,
  madeUnique,
  seriesNumbers,
  seriesOf,
  seriesTexts,
  takeFrame,
  textsOf,
  type Series,
} from "../model/frame";
import { groupBy } from "../support/collections";
import { UserError } from "../support/errors";
import { lazy } from "../support/lazy";

export type Named<T> = [name: string, value: T];

function stackSeries(parts: (Series | undefined)[], lengths: number[]): Series {
  if (parts.every((part) => part && !part.categories && !part.missing))
    return { ...parts[0], values: joinVectors(parts.map((part) => part?.values ?? [])) };
  if (parts.every((part) => !part || isNumeric(part)))
    return {
      values: joinVectors(
        parts.map((part, p) => (part ? seriesNumbers(part) : new Float64Array(lengths[p]).fill(NaN))),
      ),
    };
  return seriesOf(
    categoryColumn(parts.flatMap((part, p) => (part ? seriesTexts(part) : new Array<string>(lengths[p]).fill("")))),
  );
}

function stackColumns(frames: Map<string, Series>[], lengths: number[]): Map<string, Series> {
  return new Map(
    [...new Set(frames.flatMap((frame) => [...frame.keys()]))].map((name) => [
      name,
      stackSeries(
        frames.map((frame) => frame.get(name)),
        lengths,
      ),
    ]),
  );
}

function stackSheets(sheets: Sheet[]): Sheet {
  const total = (key: "rowCount" | "entryCount"): number => sheets.reduce((sum, sheet) => sum + sheet[key], 0);
  return {
    ...{
      ...sheets[0],
      rowCount: total("rowCount"),
      entryCount: total("entryCount"),
      isDense: false,
      orderedByRow: sheets.every(({ orderedByRow }) => orderedByRow),
    },
    type: sheets.every(({ type }) => type === sheets[0].type) ? sheets[0].type : "float64",
    async scan(visit) {
      let first = 0;
      for (const sheet of sheets) {
        await sheet.scan((block) => visit({ ...block, cells: block.cells.map((row) => first + row) }));
        first += sheet.rowCount;
      }
    },
  };
}

/** Rows get "-name" after their names, and the name in the column `sample`. Entries of obsm stay if all have them. */
export async function stackTables(named: Named<Annotated>[]): Promise<Annotated> {
  const tables = named.map(([, table]) => table);
  const [lengths, genes] = [tables.map(({ obs }) => obs.index.length), tables.map((table) => textsOf(table.var.index))];
  const shared = genes.reduce((kept, own) =>
    [matchIds(kept, own)].flatMap((places) => kept.filter((_, g) => places[g] >= 0)),
  );
  if (shared.length === 0 && genes.some(({ length }) => length > 0))
    throw new UserError(`${named.map(([name]) => name).join(" and ")} have no gene in common. Export them one by one.`);
  const links = tables.flatMap(({ link }) => link ?? []);
  const link =
    links.length === tables.length
      ? { ...links[0], regions: named.flatMap(([name], t) => links[t].regions.map((region) => `${region}-${name}`)) }
      : undefined;
  const frames = named.map(([name, { obs }], t) => {
    const columns = new Map(obs.columns).set(
      tables.some((table) => table.obs.columns.has("sample")) ? "data_set" : "sample",
      { values: new Int8Array(lengths[t]), categories: [name] },
    );
    const [regions, instances] = [links[t]?.regionKey, links[t]?.instanceKey].map((key) => obs.columns.get(key));
    return link && regions && instances
      ? columns
          .set(link.regionKey, seriesOf(categoryColumn(seriesTexts(regions).map((region) => `${region}-${name}`))))
          .set(link.instanceKey, instances)
      : columns;
  });
  const index = madeUnique(named.flatMap(([name, { obs }]) => textsOf(obs.index).map((id) => `${id}-${name}`)));
  const stacked = (sheets: (Stored | undefined)[]): Sheet | undefined =>
    sheets.every((sheet) => sheet?.is === "sheet")
      ? stackSheets(sheets.map((sheet, t) => takeSheet(sheet, undefined, matchIds(shared, genes[t]))))
      : undefined;
  const [obsms, layerSets, unses] = await Promise.all(
    (["obsm", "layers", "uns"] as const).map((group) => Promise.all(tables.map((table) => table.members(group)))),
  );
  const obsm: Record<string, Stored> = {};
  for (const name of [...obsms[0].keys()].filter((key) => obsms.every((members) => members.has(key)))) {
    const columns = stackColumns(
      await Promise.all(
        obsms.map(
          async (members) => new Map((await columnsIn(members.get(name))).map(([key, values]) => [key, { values }])),
        ),
      ),
      lengths,
    );
    if (columns.size > 0)
      obsm[name] =
        obsms[0].get(name)?.is === "frame"
          ? { is: "frame", index, columns }
          : denseSheet([...columns.values()].map(seriesNumbers));
  }
  const layers = Object.fromEntries(
    [...layerSets[0].keys()].flatMap((name) =>
      [stacked(layerSets.map((members) => members.get(name)))].flatMap((sheet) => (sheet ? [[name, sheet]] : [])),
    ),
  );
  const uns = Object.fromEntries(
    unses.flatMap((members) => [...members].filter(([name]) => name.startsWith("stroma_"))),
  );
  return {
    obs: { index, columns: stackColumns(frames, lengths) },
    var: takeFrame(tables[0].var, matchIds(shared, genes[0])),
    x: stacked(tables.map(({ x }) => x)),
    link,
    members: membersFrom({ obsm, layers, uns }),
  };
}

export function suffixesFor(names: string[]): string[] {
  return madeUnique(names.map((name) => legalName(name.replace(/\.(zarr|h5ad)$/i, ""))));
}

/** Elements and systems get "-name" after their names. Of each attribute, the first is kept. */
export function concatenate(named: Named<Container>[]): Container {
  const elements: Element[] = named.flatMap(([suffix, { elements: own }]) =>
    own.filter(isSpatial).map((element) => ({
      ...element,
      name: `${element.name}-${suffix}`,
      systems: new Map([...element.systems].map(([system, m]) => [`${system}-${suffix}`, m])),
    })),
  );
  const tables = named.flatMap(([suffix, container]) =>
    elementsOf(container, "table").map((table) => ({ suffix, table })),
  );
  for (const [name, group] of groupBy(tables, ({ table }) => table.name))
    elements.push({
      kind: "table",
      name,
      load: lazy(async () =>
        stackTables(
          await Promise.all(
            group.map(async ({ suffix, table }): Promise<Named<Annotated>> => [suffix, await table.load()]),
          ),
        ),
      ),
    });
  const [[suffix, { view }]] = named;
  return {
    elements,
    view: { ...view, system: `${view.system}-${suffix}` },
    attrs: Object.fromEntries(named.toReversed().flatMap(([, { attrs }]) => Object.entries(attrs))),
    problems: named.flatMap(([, { problems }]) => problems),
  };
}
