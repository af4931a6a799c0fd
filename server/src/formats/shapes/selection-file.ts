/** Selections as GeoJSON: Stroma's own in µm, and those of QuPath and Xenium Explorer in pixels of the image. */
import { scaling } from "../../model/affine";
import { mapGeometry, nestedOf } from "../../model/geometry";
import { toHex, toRgb } from "../../protocol/palette";
import type { Outline } from "../../protocol/selections";
import { groupBy } from "../../support/collections";
import { FileError } from "../../support/errors";
import { dig, readJsonObject } from "../text/json";
import { isRoiName } from "./imagej-rois";
import { featuresIn, isGeoJsonName, polygonsInJson, readPolygonFile, UNIT_MEMBER } from "./polygon-files";

/** An area in µm, or a list of cells. */
export type Picked = { name: string; color?: string } & (
  { outline: Outline; cellIds?: undefined } | { cellIds: string[]; outline?: undefined }
);

export type Unit = "µm" | "pixel";

export interface SelectionFile {
  selections: Picked[];
  unit: Unit;
  /** Nothing in the file tells its unit. */
  isAssumed: boolean;
  /** The run that it was drawn on, from the file's folder. */
  run?: string;
}

const FORMAT_VERSION = 1;

function colorOf(feature: unknown): string | undefined {
  const rgb = dig(feature, "properties", "color") ?? dig(feature, "properties", "classification", "color");
  const isByte = (value: unknown): value is number => typeof value === "number" && value >= 0 && value <= 255;
  return Array.isArray(rgb) && rgb.length === 3 && rgb.every(isByte) ? toHex(rgb) : undefined;
}

/** Shapes that share a name are one selection. `unit` overrules what is assumed or inferred. */
export async function readSelectionFile(path: string, pixelUm: number, unit?: Unit): Promise<SelectionFile> {
  const json = isGeoJsonName(path) ? await readJsonObject(path, true) : undefined;
  const [features, own] = [json ? featuresIn(json) : [], dig(json, UNIT_MEMBER)];
  if (Number(dig(own, "formatVersion")) > FORMAT_VERSION)
    throw new FileError(path, "a newer Stroma wrote it", "Update Stroma to open it.");
  const nameOf = (feature: unknown): unknown =>
    dig(feature, "properties", "name") ?? dig(feature, "properties", "classification", "name");
  const listed = features.flatMap((feature): Picked[] => {
    const [ids, name] = [dig(feature, "properties", "cell_ids"), nameOf(feature)];
    return Array.isArray(ids) && !dig(feature, "geometry")
      ? [{ name: typeof name === "string" ? name : "Cells", color: colorOf(feature), cellIds: ids.map(String) }]
      : [];
  });
  const run = dig(own, "run");
  const origin = typeof run === "string" ? { run } : {};
  if (listed.length > 0 && listed.length === features.length)
    return { selections: listed, unit: "µm", isAssumed: false, ...origin };

  // QuPath gives each shape an objectType. Xenium Explorer's CSV is in µm.
  const isQuPaths = features.some((feature) => dig(feature, "properties", "objectType"));
  const used = own ? "µm" : (unit ?? (isQuPaths ? "pixel" : "µm"));
  const { geometry, names } = json ? polygonsInJson(path, json) : await readPolygonFile(path);
  const inUm = used === "pixel" ? mapGeometry(geometry, scaling(pixelUm)) : geometry;
  const colors = new Map(features.map((feature) => [nameOf(feature), colorOf(feature)]));
  const drawn = [...groupBy(names.keys(), (shape) => names[shape])].map(([name, shapes]) => ({
    name,
    color: colors.get(name),
    outline: shapes.flatMap((shape) => nestedOf(inUm, shape)),
  }));
  const isAssumed = (json !== undefined || isRoiName(path)) && !own && !isQuPaths && !unit;
  return { selections: [...drawn, ...listed], unit: used, isAssumed, ...origin };
}

/** With `pixelUm`, in pixels of that size. */
export function selectionJson(selections: Picked[], { pixelUm, run }: { pixelUm?: number; run?: string }): string {
  const rounded = (value: number): number => Number((value / (pixelUm ?? 1)).toFixed(4));
  const features = selections.map(({ name, color, outline, cellIds }) => {
    const parts = outline?.map((rings) => rings.map((ring) => [...ring, ring[0]].map((point) => point.map(rounded))));
    return JSON.stringify({
      type: "Feature",
      properties: { objectType: "annotation", name, color: color && toRgb(color), cell_ids: cellIds },
      geometry: !parts
        ? null
        : parts.length === 1
          ? { type: "Polygon", coordinates: parts[0] }
          : { type: "MultiPolygon", coordinates: parts },
    });
  });
  const own = JSON.stringify({ formatVersion: FORMAT_VERSION, umPerUnit: pixelUm ?? 1, run });
  return `{"type":"FeatureCollection","${UNIT_MEMBER}":${own},"features":[\n${features.join(",\n")}\n]}\n`;
}
