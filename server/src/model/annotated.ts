/** AnnData: a matrix with a frame for its rows and one for its columns. Matrices stay on disk. */
import { allocate, takeFrame, takeSeries, type Frame, type Numbers, type NumberType, type Series } from "./frame";
import type { Matrix } from "./matrix";

/** A block of a sheet's values, by row (`cells`) and column (`features`). Its arrays may be reused after the visit. */
export interface SheetBlock {
  cells: Int32Array;
  features: Int32Array;
  values: Numbers;
}

/** Numbers in rows and columns. A dense sheet gives every value, zeros too, row by row. */
export interface Sheet {
  is: "sheet";
  rowCount: number;
  columnCount: number;
  type: NumberType;
  isDense: boolean;
  orderedByRow: boolean;
  /** At most this many values are stored. */
  entryCount: number;
  scan(visit: (block: SheetBlock) => void): Promise<void>;
}

export type Stored =
  Sheet | ({ is: "frame" } & Frame) | ({ is: "array"; shape: number[] } & Series) | { is: "dict"; members: Members };
export type Members = Map<string, Stored>;

export const MEMBER_GROUPS = ["layers", "obsm", "varm", "obsp", "varp", "uns", "raw"] as const;
export type MemberGroup = (typeof MEMBER_GROUPS)[number];

/** Which elements' instances the rows describe: the columns of `obs` that hold each row's element and id. */
export interface Link {
  regions: string[];
  regionKey: string;
  instanceKey: string;
}

export interface Annotated {
  obs: Frame;
  var: Frame;
  x?: Sheet;
  link?: Link;
  /** Read when asked for. `raw` has the members X, var and varm. */
  members(group: MemberGroup): Promise<Members>;
}

export function membersFrom(groups: Partial<Record<MemberGroup, Record<string, Stored>>>): Annotated["members"] {
  return (group) => Promise.resolve(new Map(Object.entries(groups[group] ?? {})));
}

export function sheetOfMatrix(matrix: Matrix): Sheet {
  const { cellCount: rowCount, features, entryCount, orderedByCell: orderedByRow } = matrix;
  return {
    is: "sheet",
    rowCount,
    columnCount: features.length,
    type: "float32",
    isDense: false,
    orderedByRow,
    entryCount,
    scan: (visit) => matrix.scan(visit),
  };
}

function placesOf(kept: Int32Array | undefined, count: number): Int32Array {
  const places = new Int32Array(count).map((_, i) => (kept ? -1 : i));
  kept?.forEach((item, place) => (places[item] = place));
  return places;
}

const ascends = (items?: Int32Array): boolean => !items || items.every((item, i) => i === 0 || items[i - 1] < item);

/** The listed rows and columns, each at most once, in that order. */
export function takeSheet(sheet: Sheet, rows?: Int32Array, columns?: Int32Array): Sheet {
  const [rowOf, columnOf] = [placesOf(rows, sheet.rowCount), placesOf(columns, sheet.columnCount)];
  let spare: SheetBlock | undefined;
  return {
    ...sheet,
    rowCount: rows?.length ?? sheet.rowCount,
    columnCount: columns?.length ?? sheet.columnCount,
    orderedByRow: sheet.orderedByRow && ascends(rows) && ascends(columns),
    scan: (visit) =>
      sheet.scan((block) => {
        if (!spare || spare.values.length < block.values.length)
          spare = {
            cells: block.cells.slice(),
            features: block.features.slice(),
            values: allocate(sheet.type, block.values.length),
          };
        const { cells, features, values } = spare;
        let kept = 0;
        for (let i = 0; i < block.values.length; i++) {
          const row = rowOf[block.cells[i]];
          const column = columnOf[block.features[i]];
          if (row < 0 || column < 0) continue;
          cells[kept] = row;
          features[kept] = column;
          values[kept++] = block.values[i];
        }
        visit({
          cells: cells.subarray(0, kept),
          features: features.subarray(0, kept),
          values: values.subarray(0, kept),
        });
      }),
  };
}

/** The listed columns, dense. */
export async function sheetColumns(sheet: Sheet, columns: number[]): Promise<Float64Array[]> {
  const dense = columns.map(() => new Float64Array(sheet.rowCount));
  const placeOf = placesOf(Int32Array.from(columns), sheet.columnCount);
  await sheet.scan(({ cells, features, values }) => {
    for (let i = 0; i < values.length; i++)
      if (placeOf[features[i]] >= 0) dense[placeOf[features[i]]][cells[i]] += values[i];
  });
  return dense;
}

function takeStored(value: Stored, rows: Int32Array, isSquare: boolean): Stored {
  if (value.is === "sheet") return takeSheet(value, rows, isSquare ? rows : undefined);
  if (value.is === "frame") return { is: "frame", ...takeFrame(value, rows) };
  if (value.is === "dict") return value;
  return {
    ...value,
    ...takeSeries(value, rows, value.values.length / value.shape[0]),
    shape: value.shape.with(0, rows.length),
  };
}

/** The listed rows, each at most once. */
export function takeRows(table: Annotated, rows: Int32Array): Annotated {
  const obs = takeFrame(table.obs, rows);
  return {
    obs,
    var: table.var,
    x: table.x && takeSheet(table.x, rows),
    link: table.link,
    async members(group) {
      const follows = (name: string): boolean =>
        ["layers", "obsm", "obsp"].includes(group) || (group === "raw" && name === "X");
      return new Map(
        [...(await table.members(group))].map(([name, value]) => [
          name,
          follows(name) ? takeStored(value, rows, group === "obsp") : value,
        ]),
      );
    },
  };
}

/** The listed columns, each at most once. */
export function takeColumns(table: Annotated, columns: Int32Array): Annotated {
  return {
    ...table,
    var: takeFrame(table.var, columns),
    x: table.x && takeSheet(table.x, undefined, columns),
    async members(group) {
      const members = [...(await table.members(group))];
      if (group === "layers")
        return new Map(
          members.map(([name, value]) => [name, value.is === "sheet" ? takeSheet(value, undefined, columns) : value]),
        );
      return new Map(
        group.startsWith("var")
          ? members.map(([name, value]) => [name, takeStored(value, columns, group === "varp")])
          : members,
      );
    },
  };
}

/** With more members. */
export function withMembers(table: Annotated, groups: Parameters<typeof membersFrom>[0]): Annotated {
  return {
    ...table,
    members: async (group) => new Map([...(await table.members(group)), ...Object.entries(groups[group] ?? {})]),
  };
}

export function denseSheet(columns: Float64Array[]): Sheet {
  const [rowCount, columnCount] = [columns.at(0)?.length ?? 0, columns.length];
  const step = Math.ceil(2 ** 20 / (columnCount || 1));
  return {
    is: "sheet",
    ...{
      rowCount,
      columnCount,
      type: "float64",
      isDense: true,
      orderedByRow: true,
      entryCount: rowCount * columnCount,
    },
    async scan(visit) {
      for (let first = 0; first < rowCount; first += step) {
        const features = new Int32Array(columnCount * Math.min(step, rowCount - first)).map((_, i) => i % columnCount);
        const cells = features.map((_, i) => first + Math.floor(i / columnCount));
        visit({
          cells,
          features,
          values: new Float64Array(cells.length).map((_, i) => columns[features[i]][cells[i]]),
        });
        await Promise.resolve();
      }
    },
  };
}
