/** What the spatial operations' results share: the store, the list of its elements, and pictures. */
import { imageLayer, keyLayer } from "../../figures/raster";
import { RESULT_STORE } from "../../formats/recognise";
import { writeSpatialData } from "../../formats/spatialdata/write";
import type { CsvColumn } from "../../formats/text/write-csv";
import type { Dataset } from "../../model/dataset";
import { isRaster, isSpatial, type Container, type Spatial } from "../../model/elements";
import { isNumeric, seriesNumbers, seriesTexts, type Frame } from "../../model/frame";
import { findMapping, mappingInto } from "../../model/systems";
import { extentIn, sizeOf } from "../../ops/instances";
import { channelKey, pictureOf, type Picture } from "../../ops/picture";
import type { Figure, FigureSpec } from "../../protocol/figure";
import type { Box } from "../../protocol/geometry";
import type { AnalysisOutput } from "../analysis";
import { fileSafe, tableOf } from "../outputs";
import type { SpatialInput } from "./input";

export const PICTURE_PIXELS = 900;
const SHOWN_SIDE = 380;

export function frameColumns({ columns }: Frame): Record<string, CsvColumn> {
  return Object.fromEntries(
    [...columns].map(([name, series]) => [
      name,
      isNumeric(series) && !series.isBoolean ? seriesNumbers(series) : seriesTexts(series),
    ]),
  );
}

/** `key` names the picture's colours. */
export function pictureSpec(picture: Picture, unit: string, key: [name: string, color: string][] = []): FigureSpec {
  const [width, height] = [picture.width, picture.height].map((side) =>
    Math.max(20, Math.round((SHOWN_SIDE * side) / Math.max(picture.width, picture.height))),
  );
  const scale = { domain: key.map(([name]) => name), range: key.map(([, color]) => color) };
  const legend =
    key.length > 0
      ? [keyLayer(scale.domain, { type: "nominal", title: null, scale, legend: { symbolOpacity: 1 } })]
      : [];
  return { width, height, layer: [imageLayer(picture, picture.box, [`x (${unit})`, `y (${unit})`], false), ...legend] };
}

/** None if the element is empty, or is not in the view's system. */
export async function elementFigure(
  { view, unit }: SpatialInput,
  container: Container,
  element: Spatial,
  box?: Box,
): Promise<Figure[]> {
  const shown =
    findMapping(container, element, view.system) &&
    (box ?? (await extentIn(element, mappingInto(container, element, view))));
  if (!shown || !(shown[2] > shown[0] && shown[3] > shown[1])) return [];
  const caption =
    element.kind === "points"
      ? "Brighter pixels hold more points."
      : element.kind === "image" && !element.categories
        ? "Brighter pixels hold higher values."
        : "The colours only tell neighbours apart.";
  return [
    {
      id: fileSafe(element.name),
      title: element.name,
      caption,
      spec: pictureSpec(await pictureOf(container, view, element, shown, PICTURE_PIXELS), unit, channelKey(element)),
    },
  ];
}

/** A result that is `made`, as a store that opens like any data set. `used` are the elements that it was made from. */
export async function storeOutput(
  input: SpatialInput,
  dataset: Dataset,
  made: Container,
  used: Spatial[],
  own: Pick<AnalysisOutput, "summary" | "highlights"> & Partial<AnalysisOutput>,
): Promise<AnalysisOutput> {
  const rows = [];
  for (const element of made.elements) {
    const isPlaced = isSpatial(element) && findMapping(made, element, input.view.system);
    const [x_min, y_min, x_max, y_max] = (isPlaced &&
      (await extentIn(element, mappingInto(made, element, input.view)))) || [NaN, NaN, NaN, NaN];
    rows.push({
      element: element.name,
      kind: element.kind,
      size: await sizeOf(element),
      x_min,
      y_min,
      x_max,
      y_max,
      systems: isSpatial(element) ? [...element.systems.keys()].join(" ") : "",
    });
  }
  return {
    ...{ notes: [], figures: [], layers: [], embeddings: [], ...own },
    warnings: [...input.warnings, ...(own.warnings ?? [])],
    tables: [
      ...(own.tables ?? []),
      tableOf("elements", "Elements", `What ${RESULT_STORE} holds, with each element's extent in ${input.unit}.`, rows),
    ],
    files: [
      {
        file: RESULT_STORE,
        title: "Data set",
        description: "A SpatialData store. It is listed among the runs, and any analysis takes it.",
        write: (folder, report) => writeSpatialData(folder, made, 2, report),
      },
      ...(own.files ?? []),
    ],
    drewOn: [...filesBehind(dataset, used), ...(own.drewOn ?? [])],
  };
}

/** The files that no part of the data set stands for. */
export function filesBehind(dataset: Dataset, used: Spatial[]): string[] {
  return dataset.store ? [dataset.store] : used.some(isRaster) ? dataset.imagePaths : [];
}
