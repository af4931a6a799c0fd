/** A data set as SpatialData sees it: named elements, each mapped into one or more coordinate systems. */
import type { Box } from "../protocol/geometry";
import type { FileError } from "../support/errors";
import { UserError } from "../support/errors";
import type { Affine } from "./affine";
import type { Annotated } from "./annotated";
import type { Frame, Numbers, NumberType } from "./frame";
import type { Geometry } from "./geometry";

export const GLOBAL = "global";

/** From an element's own coordinates into each system. */
export type Systems = Map<string, Affine>;

export interface Level {
  width: number;
  height: number;
  depth: number;
  /** Row by row. The window is in whole pixels, and inside the level. */
  read(channel: number, z: number, window: Box): Promise<Numbers>;
}

/** Pixel i covers [i, i + 1). Labels have one channel, and 0 is their background. */
export interface Raster {
  kind: "image" | "labels";
  name: string;
  systems: Systems;
  channels: string[];
  type: NumberType;
  hasZ: boolean;
  /** The full size first. */
  levels: Level[];
  /** What label 1, 2, … stands for, if they were made from categories. */
  categories?: string[];
}

/** A query that DuckDB answers in a fixed order of rows. Its parameters' names are unique in the process. */
export interface Relation {
  sql: string;
  parameters: Record<string, string | number>;
}

/** The column that holds the points' ids, where they are not the row numbers. */
export const POINT_INDEX = "__null_dask_index__";

export interface Points {
  kind: "points";
  name: string;
  systems: Systems;
  hasZ: boolean;
  /** The columns of genes and of cells. */
  featureKey?: string;
  instanceKey?: string;
  /** With the columns x, y and perhaps z. */
  rows(): Promise<Relation>;
  /** A Parquet file whose columns are those of `rows` but for their names and the last, which numbers the rows. */
  storedIn?: string;
}

export interface Shapes {
  kind: "shapes";
  name: string;
  systems: Systems;
  /** The frame's index holds the ids. */
  load(): Promise<{ geometry: Geometry; frame: Frame }>;
}

export interface TableElement {
  kind: "table";
  name: string;
  load(): Promise<Annotated>;
}

export type Spatial = Raster | Points | Shapes;
export type Element = Spatial | TableElement;
export type ElementKind = Element["kind"];

/** The coordinates in which the spatial view shows a data set: a system, and its units per µm. */
export interface View {
  system: string;
  unit: number;
}

export interface Container {
  elements: Element[];
  view: View;
  attrs: Record<string, unknown>;
  /** What was skipped or mended in reading. */
  problems: FileError[];
}

export function isSpatial(element: Element): element is Spatial {
  return element.kind !== "table";
}

export function isRaster(element: Element): element is Raster {
  return element.kind === "image" || element.kind === "labels";
}

type OfKind<Kind extends ElementKind> = Element & { kind: Kind };

export function elementsOf<Kind extends ElementKind>({ elements }: Container, ...kinds: Kind[]): OfKind<Kind>[] {
  return elements.filter(
    (element): element is OfKind<Kind> => kinds.length === 0 || kinds.includes(element.kind as Kind),
  );
}

/** `role` says what the name was given for. */
export function findElement<Kind extends ElementKind>(
  container: Container,
  name: string,
  role: string,
  ...kinds: Kind[]
): OfKind<Kind> {
  const candidates = elementsOf(container, ...kinds);
  const found = candidates.find((element) => element.name.toLowerCase() === name.trim().toLowerCase());
  if (found) return found;
  const broken = container.problems.find(({ path }) => path.split(/[\\/]/).at(-1) === name);
  const choices =
    candidates.length > 0
      ? `Choose from: ${candidates.map((element) => element.name).join(", ")}.`
      : `The data set has no ${kinds.join(" or ") || "elements"}.`;
  throw broken ?? new UserError(`${role} cannot be "${name}". ${choices}`);
}

/** SpatialData's rule for the names of elements and of tables' keys. */
export function legalName(name: string): string {
  return name.replace(/[^\p{L}\p{N}_.-]/gu, "_").replace(/^(__+|\.+)/, "_") || "_";
}
