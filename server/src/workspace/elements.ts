/** A data set's elements in the editor: their nodes, hovers and pictures. */
import { encode } from "fast-png";
import { findElement, isRaster, isSpatial } from "../model/elements";
import { mappingInto, systemNames, viewOfElement } from "../model/systems";
import { extentIn, sizeOf } from "../ops/instances";
import { channelKey, mainElement, pictureOf } from "../ops/picture";
import type { Box } from "../protocol/geometry";
import type { ElementList, Fact, ParamsOf, ResultOf, TreeNode } from "../protocol/requests";
import { counted, formatNumber } from "../protocol/text";
import { UserError } from "../support/errors";
import type { OpenRun } from "./open-run";

const ICONS: Record<string, string> = {
  image: "file-media",
  labels: "symbol-color",
  points: "sparkle",
  shapes: "circle-large-outline",
  table: "table",
};
const MAX_PICTURE_PIXELS = 2000;

export async function listElements(run: OpenRun): Promise<ElementList> {
  const container = await run.container();
  const elements = container.elements.map((element) => ({
    name: element.name,
    kind: element.kind,
    systems: isSpatial(element) ? [...element.systems.keys()] : [],
  }));
  return { elements, systems: systemNames(container), store: run.dataset.store };
}

export async function elementNodes(open: OpenRun, run: string): Promise<TreeNode[]> {
  const [{ elements, systems, store }, { problems }] = [await listElements(open), await open.container()];
  const isStored = store !== undefined;
  return [
    ...elements.map(({ name, kind }): TreeNode => ({
      ...{
        ref: { kind: "element", run, element: name, isStored },
        label: name,
        description: kind,
        icon: ICONS[kind],
        hasChildren: false,
      },
      opens:
        kind !== "table"
          ? { panel: "picture", run, element: name }
          : { panel: "viewer", run: store && name !== open.dataset.tableName ? `${store}/tables/${name}` : run },
    })),
    ...systems.map((system): TreeNode => ({
      ...{ ref: { kind: "system", run, system, isStored }, label: system, icon: "move", hasChildren: false },
      description: `coordinate system of ${counted(elements.filter((element) => element.systems.includes(system)).length, "element")}`,
    })),
    ...problems.map(({ path, message, reason }): TreeNode => {
      const [, name = path] = /([^\\/]+)$/.exec(path) ?? [];
      // An element that cannot be read can still be deleted.
      const isElement = isStored && reason.startsWith("it is left out");
      return {
        ref: isElement ? { kind: "element", run, element: name, isStored } : { kind: "problem", run, message },
        label: name,
        description: reason,
        icon: "warning",
        hasChildren: false,
      };
    }),
  ];
}

export async function elementPreview(run: OpenRun, name: string): Promise<ResultOf<"stroma/preview">> {
  const element = findElement(await run.container(), name, "The element");
  const facts: Fact[] = [
    ["Kind", element.kind],
    ["Size", await sizeOf(element)],
  ];
  if (element.kind === "image") facts.push(["Channels", element.channels.slice(0, 30).join(", ")]);
  if (isRaster(element)) facts.push(["Levels", String(element.levels.length)]);
  if (element.kind === "table") facts.push(["Describes", (await element.load()).link?.regions.join(", ") ?? "nothing"]);
  else
    for (const [system, m] of element.systems) {
      const [x0, y0, x1, y1] = ((await extentIn(element, m)) ?? [NaN, NaN, NaN, NaN]).map(formatNumber);
      facts.push([`Extent in ${system}`, `x ${x0} to ${x1}, y ${y0} to ${y1}`]);
    }
  return { title: element.name, facts, warnings: [] };
}

export async function picture(
  run: OpenRun,
  { element: name, box, pixels }: ParamsOf<"stroma/picture">,
): Promise<ResultOf<"stroma/picture">> {
  const container = await run.container();
  const element =
    name === undefined
      ? mainElement(container)
      : findElement(container, name, "The element", "image", "labels", "shapes", "points");
  const view = viewOfElement(container, element);
  const extent = box ?? (await extentIn(element, mappingInto(container, element, view)));
  if (!extent) throw new UserError(`${element.name} is empty. Choose another element.`);
  const shown = extent.map((edge, i) => edge + (extent[(i % 2) + 2] > extent[i % 2] ? 0 : i < 2 ? -1 : 1)) as Box;
  const drawn = await pictureOf(container, view, element, shown, Math.min(MAX_PICTURE_PIXELS, Math.max(1, pixels)));
  const url = `data:image/png;base64,${Buffer.from(encode(drawn, { zlib: { level: 1 } })).toString("base64")}`;
  return {
    element: element.name,
    box: shown,
    url,
    key: channelKey(element),
    simulated: (await run.dataset.manifest.get())?.simulated ?? false,
  };
}
