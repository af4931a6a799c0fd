import * as z from "zod";
import { encode } from "fast-png";
import { paste } from "../../formats/images/chunked";
import type { CsvValue } from "../../formats/text/write-csv";
import type { Level, Raster } from "../../model/elements";
import { allocate } from "../../model/frame";
import { mappingInto } from "../../model/systems";
import { listIn } from "../../ops/filter";
import { extentIn } from "../../ops/instances";
import { valuesOf } from "../../ops/joins";
import { drawRaster } from "../../ops/picture";
import { tilesOf, type TileSet } from "../../ops/tiles";
import type { Figure } from "../../protocol/figure";
import type { Box } from "../../protocol/geometry";
import { counted, formatNumber } from "../../protocol/text";
import { UserError } from "../../support/errors";
import type { Analysis, StreamedFile } from "../analysis";
import { about, optionalText } from "../parameters";
import { chooseElement, elementName, spatialInput, spatialOptions } from "../spatial/input";
import { filesBehind } from "../spatial/output";
import { tileShape, writeSingles, writeStack } from "./tile-files";

const SHEET = { columns: 8, rows: 4, side: 64, gap: 4 };

const parameters = z.strictObject({
  regions: elementName(
    undefined,
    "Regions",
    "Shapes or labels, each of which gets a tile; by default the cells. The command line takes several, with commas between.",
    "shapes",
    "labels",
  ),
  image: elementName(
    undefined,
    "Image",
    "By default, the morphology image. The command line takes one for each of the regions' elements.",
    "image",
  ),
  size: z
    .number()
    .positive()
    .optional()
    .meta(about(undefined, "Side of a tile", "In µm. By default it follows each region's size.")),
  scale: z
    .number()
    .positive()
    .max(1000)
    .default(1)
    .meta(
      about(
        undefined,
        "Times the diameter",
        "Without a side: so many times the diameter of a circle with the region's area.",
      ),
    ),
  pixels: z
    .int()
    .min(0)
    .max(4096)
    .default(32)
    .meta(
      about(
        undefined,
        "Pixels a side",
        "Every tile is resampled to this size. 0 cuts them on the image's own grid, so that sizes vary.",
      ),
    ),
  labels: optionalText(
    undefined,
    "Labels",
    "Columns or genes of the table to list with each tile, with commas between.",
  ),
  ...spatialOptions,
});

/** Some tiles, from all over the list, side by side. */
async function contactSheet(set: TileSet, image: Raster): Promise<Figure> {
  const { columns, rows, side, gap } = SHEET;
  const count = Math.min(columns * rows, set.ids.length);
  const [width, height] = [Math.min(columns, count), Math.ceil(count / columns)].map(
    (tiles) => tiles * (side + gap) + gap,
  );
  const read: Level["read"] = async (channel, z, window) => {
    const pixels = allocate(image.type, width * height);
    for (let i = 0; i < count; i++) {
      const [left, top] = [i % columns, Math.floor(i / columns)].map((place) => gap + place * (side + gap));
      const tile = await set
        .rasterOf(Math.floor((i * set.ids.length) / count))
        ?.levels[0].read(channel, z, [0, 0, side, side]);
      if (tile) paste(tile, [left, top, left + side, top + side], pixels, window);
    }
    return pixels;
  };
  const data = await drawRaster({ ...image, levels: [{ width, height, depth: image.levels[0].depth, read }] });
  const url = `data:image/png;base64,${Buffer.from(encode({ width, height, data })).toString("base64")}`;
  const spec = {
    width,
    height,
    data: { values: [{ url }] },
    mark: { type: "image", width, height, aria: false },
    encoding: { url: { field: "url" } },
  } as const;
  return {
    id: "examples",
    title: "Some of the tiles",
    caption: `${counted(count, "tile")} of ${image.name}, from all over the list. The contrast is stretched here, and not in the saved tiles.`,
    spec,
  };
}

export const tiles: Analysis<typeof parameters> = {
  id: "tiles",
  title: "Cut image tiles",
  description:
    "Cuts a square of an image around each cell or shape, and saves them with their labels as NumPy arrays for deep learning.",
  needs: [],
  isOperation: true,
  parameters,
  async run(given, context) {
    const { container, view, unit, warnings } = await spatialInput(context, given);
    const [regionNames, imageNames] = [given.regions, given.image].map((text): (string | undefined)[] =>
      text ? listIn(text) : [undefined],
    );
    if (imageNames.length !== 1 && imageNames.length !== regionNames.length)
      throw new UserError("Give one --image, or one for each of --regions.");
    const images = regionNames.map((_, i) =>
      chooseElement(
        container,
        imageNames[i] ?? imageNames[0],
        "--image",
        ["image"],
        "morphology_focus",
        "morphology_mip",
      ),
    );
    const regions = regionNames.map((name) =>
      chooseElement(
        container,
        name,
        "--regions",
        ["shapes", "labels"],
        "cell_boundaries",
        "cell_circles",
        "cell_labels",
      ),
    );
    const [image] = images;
    if (
      images.some(
        (other) => other.type !== image.type || tileShape(other, 0, 0).join() !== tileShape(image, 0, 0).join(),
      )
    )
      throw new UserError(
        "The images differ in channels or in type, so their tiles do not stack. Cut them one by one.",
      );
    const tiling = { side: given.size, scale: given.scale, pixels: given.pixels || undefined };
    const [sets, labels, rows] = [
      [] as TileSet[],
      new Map<string, CsvValue[]>(),
      [] as { set: number; tile: number }[],
    ];
    let outside = 0;
    for (const [s, region] of regions.entries()) {
      const set = (sets[s] = await tilesOf(container, view, region, images[s], tiling));
      const [x0, y0, x1, y1] = (await extentIn(images[s], mappingInto(container, images[s], view))) as Box;
      set.x.forEach(
        (x, tile) => (
          (outside += Number(!(x >= x0 && x <= x1 && set.y[tile] >= y0 && set.y[tile] <= y1))),
          rows.push({ set: s, tile })
        ),
      );
      for (const [name, column] of given.labels ? await valuesOf(container, region, listIn(given.labels), given) : []) {
        const values: CsvValue[] =
          column.kind === "number"
            ? [...column.values]
            : Array.from(column.codes, (code) => column.categories[code] ?? "");
        const unlabelled = values.filter((value) => value === "" || Number.isNaN(value)).length;
        if (unlabelled > 0)
          warnings.push(`${counted(unlabelled, "tile")} of ${region.name} have no ${name}. Their field is empty.`);
        labels.set(name, (labels.get(name) ?? []).concat(values));
      }
    }
    if (outside === rows.length)
      throw new UserError(`None of ${regions[0].name} lies on ${image.name}. Align the image first.`);
    if (outside > 0) warnings.push(`${counted(outside, "tile")} have their centre off the image, where pixels are 0.`);

    const shape = [rows.length, ...tileShape(image, given.pixels, given.pixels)];
    const axes = `channel, ${image.hasZ ? "z, " : ""}y, x`;
    const file: StreamedFile = given.pixels
      ? {
          file: "tiles.npy",
          title: "Tiles",
          description: `A ${image.type} array of tile, ${axes}, in the order of tiles.csv.`,
          write: (path, report) => writeStack(path, sets, image, shape, report),
        }
      : {
          file: "tiles",
          title: "Tiles",
          description: `A ${image.type} array of ${axes} for each row of tiles.csv.`,
          write: (path, report) => writeSingles(path, sets, image, report),
        };
    const of =
      (pick: (set: TileSet, tile: number, s: number) => CsvValue) =>
      (row: number): CsvValue =>
        pick(sets[rows[row].set], rows[row].tile, rows[row].set);
    const columns = {
      ...{
        tile: (row: number) => row,
        instance_id: of(({ ids }, tile) => ids[tile]),
        region: of((_, __, s) => regions[s].name),
        image: of((_, __, s) => images[s].name),
        cs: () => view.system,
      },
      ...{
        x: of(({ x }, tile) => x[tile]),
        y: of(({ y }, tile) => y[tile]),
        extent: of(({ sides }, tile) => sides[tile]),
      },
      ...Object.fromEntries(
        ["minx", "miny", "maxx", "maxy"].map((name, edge) => [name, of(({ boxOf }, tile) => boxOf(tile)[edge])]),
      ),
    };
    return {
      summary: { tiles: rows.length, channels: image.channels.length, pixels: given.pixels },
      highlights: [
        ["Tiles", formatNumber(rows.length)],
        ["Pixels", given.pixels ? `${given.pixels} × ${given.pixels}` : "as in the image"],
        ["Channels", String(image.channels.length)],
      ],
      warnings,
      notes: [`The channels are ${image.channels.join(", ")}.`],
      tables: [
        {
          id: "tiles",
          title: "Tiles",
          description: `Each tile's region, centre, side and corners in ${unit}, and its labels.`,
          rowCount: rows.length,
          columns: {
            ...columns,
            ...Object.fromEntries(
              [...labels].map(([name, values]) => [name in columns ? `label_${name}` : name, values]),
            ),
          },
        },
      ],
      figures: [
        await contactSheet(await tilesOf(container, view, regions[0], image, { ...tiling, pixels: SHEET.side }), image),
      ],
      layers: [],
      embeddings: [],
      files: [file],
      drewOn: filesBehind(context.dataset, images),
    };
  },
};
