/** Transcripts, outlines and counts as the elements of a new data set. */
import { indicesWhere } from "../../compute/statistics";
import { OWN_ATTRIBUTE } from "../../formats/spatialdata/layout";
import { denseSheet, membersFrom, type Sheet } from "../../model/annotated";
import { GLOBAL, type Container, type Element, type Relation } from "../../model/elements";
import type { Feature } from "../../model/features";
import type { Series } from "../../model/frame";
import { measure, takeShapes, type Geometry } from "../../model/geometry";
import { featureFrame, inGlobal, shapesOf } from "../../ops/container";
import { tableElement } from "../../ops/joins";

const REGION = "cell_boundaries";

export function transcriptElement(rows: Relation, hasZ: boolean): Element {
  return {
    ...{ kind: "points", name: "transcripts", systems: inGlobal(), hasZ },
    ...{ featureKey: "feature_name", instanceKey: "cell_id", rows: () => Promise.resolve(rows) },
  };
}

/** Without the empty shapes, and none if all are empty. */
function outlineElements(ids: string[], name: string, geometry: Geometry): Element[] {
  const drawn = indicesWhere(ids.length, (cell) => geometry.shapes[cell + 1] > geometry.shapes[cell]);
  const frame = { index: Array.from(drawn, (cell) => ids[cell]), columns: new Map() };
  return drawn.length > 0
    ? [shapesOf(name, drawn.length < ids.length ? takeShapes(geometry, drawn) : geometry, frame)]
    : [];
}

interface MadeCells {
  ids: string[];
  geometry: Geometry;
  /** The outlines that they started from, and that element's name. */
  earlier?: [name: string, geometry: Geometry];
  features: Feature[];
  counts: Sheet;
  columns: Record<string, Series>;
  layers?: Record<string, Sheet>;
}

export function cellElements({ ids, geometry, earlier, features, counts, columns, layers }: MadeCells): Element[] {
  const { x, y, area } = measure(geometry);
  const link = { regions: [REGION], regionKey: "region", instanceKey: "cell_id" };
  const all: Record<string, Series> = {
    cell_id: { values: ids },
    region: { values: new Int8Array(ids.length), categories: link.regions },
    cell_area: { values: area },
    ...columns,
  };
  return [
    ...outlineElements(ids, REGION, geometry),
    ...(earlier ? outlineElements(ids, ...earlier) : []),
    tableElement("table", {
      obs: { index: ids, columns: new Map(Object.entries(all)) },
      var: featureFrame(features),
      x: counts,
      link,
      members: membersFrom({ obsm: { spatial: denseSheet([x, y]) }, ...(layers && { layers }) }),
    }),
  ];
}

/** In µm. */
export function containerFor(elements: Element[], isSimulated = false): Container {
  const attrs = isSimulated ? { [OWN_ATTRIBUTE]: { simulated: true } } : {};
  return { elements, view: { system: GLOBAL, unit: 1 }, attrs, problems: [] };
}
