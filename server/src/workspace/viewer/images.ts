/** The images that the spatial view can put under a run's cells. */
import { basename, join } from "node:path";
import { CHUNK_SIDE } from "../../formats/images/chunked";
import { RESULT_STORE } from "../../formats/recognise";
import { pixelUmOf } from "../../formats/xenium/images";
import type { Affine } from "../../model/affine";
import type { Dataset } from "../../model/dataset";
import { elementsOf, GLOBAL, type Raster } from "../../model/elements";
import { findMapping, mappingInto } from "../../model/systems";
import { shownLevels } from "../../ops/image-tiles";
import { isColorImage } from "../../ops/picture";
import { TILE_SIDE, type Histogram, type ImageChoice, type ImageSource, type ImageTile } from "../../protocol/images";
import type { ParamsOf, ResultOf } from "../../protocol/requests";
import { UserError } from "../../support/errors";
import { stampOf } from "../../support/files";
import { writeBlock } from "../blocks";
import type { OpenRun } from "../open-run";
import type { Workspace } from "../workspace";
import { openImageFile } from "./rasters";
import { onTileThread } from "./tile-threads";

function choiceOf(raster: Raster, m: Affine, source: ImageSource, title: string): ImageChoice {
  return {
    id: source.element === undefined ? source.path : title,
    title,
    source,
    kind: raster.kind === "labels" ? "labels" : isColorImage(raster) ? "color" : "channels",
    channels: raster.channels,
    depth: raster.levels[0].depth,
    levels: shownLevels(raster).map(({ width, height, scaleX, scaleY }) => ({ width, height, scaleX, scaleY })),
    toUm: [m[0], m[1], m[3], m[4], m[5], m[7]],
  };
}

async function imagesIn(dataset: Dataset, problems: string[], origin = ""): Promise<ImageChoice[]> {
  const container = await dataset.elements?.load();
  if (!container) return [];
  if (container.problems !== dataset.remarks) problems.push(...container.problems.map(({ message }) => message));
  return elementsOf(container, "image", "labels")
    .filter((raster) => findMapping(container, raster, container.view.system))
    .map((raster) =>
      choiceOf(
        raster,
        mappingInto(container, raster),
        { path: dataset.path, element: raster.name },
        raster.name + origin,
      ),
    );
}

export async function listImages(
  workspace: Workspace,
  { run, added }: ParamsOf<"stroma/view/images">,
): Promise<ResultOf<"stroma/view/images">> {
  const [{ dataset }] = await Promise.all([workspace.open(run), workspace.settled()]);
  const problems: string[] = [];
  const orNone = (error: unknown): ImageChoice[] => {
    if (!(error instanceof UserError)) throw error;
    problems.push(error.message);
    return [];
  };
  const stores = workspace
    .resultsOf(dataset.path)
    .flatMap(({ folder, record }) =>
      record?.files?.some(({ file }) => file === RESULT_STORE)
        ? [{ id: join(folder, RESULT_STORE), title: basename(folder), group: record.analysis }]
        : [],
    );
  const pixelUm = await pixelUmOf(dataset);
  const lists = await Promise.all([
    imagesIn(dataset, problems).catch(orNone),
    ...stores
      .filter(({ group }) => group === "align")
      .map(({ id, title }) =>
        workspace.peek(id).then((store) => imagesIn(store.dataset, problems, ` (aligned, ${title})`), orNone),
      ),
    ...added.map((source) =>
      openImageFile(source, pixelUm).then(
        (raster) => [choiceOf(raster, raster.systems.get(GLOBAL) ?? [], source, basename(source.path))],
        orNone,
      ),
    ),
  ]);
  const segmentations = stores.filter(({ group }) => group === "resegment");
  return { images: lists.flat(), segmentations, problems };
}

function versionOf(run: OpenRun, { path, element }: ImageSource): Promise<string> {
  return element === undefined ? stampOf(path).catch(() => "") : Promise.resolve(String(run.serial));
}

export async function imageTile(
  run: OpenRun,
  query: ParamsOf<"stroma/view/tile">,
  signal: AbortSignal,
): Promise<ImageTile> {
  const chunkOf = (tile: number): number => Math.floor(Math.abs(tile * TILE_SIDE) / CHUNK_SIDE) || 0;
  const routing = { version: await versionOf(run, query.source), affinity: chunkOf(query.column) + chunkOf(query.row) };
  const { deflated, ...size } = await onTileThread("tile", query, { ...routing, signal });
  return { ...size, block: await writeBlock({ deflated }) };
}

export async function imageHistogram(
  run: OpenRun,
  query: ParamsOf<"stroma/view/histogram">,
  signal: AbortSignal,
): Promise<Histogram> {
  return onTileThread("histogram", query, { version: await versionOf(run, query.source), affinity: 0, signal });
}
