/** Joins the images of CosMx's fields of view into one. Global y runs upwards, against the images' rows. */
import { chain, planar, scaling } from "../../model/affine";
import { GLOBAL, type Raster } from "../../model/elements";
import { allocate } from "../../model/frame";
import { joinBoxes, type Box } from "../../protocol/geometry";
import { FileError } from "../../support/errors";
import { areaOf, overlapOf } from "../images/chunked";
import { openImage } from "../images/image-files";
import { Table } from "../tables/table";
import { TRANSCRIPT_SCHEMA } from "../tables/transcript-columns";

/** In the joined mask, cell 7 of field 12 is 1200007. */
const LABELS_PER_FIELD = 100_000;
const PAIRS = [
  ["x_global_px", "y_global_px"],
  ["x_mm", "y_mm"],
  ["x_global_mm", "y_global_mm"],
];

/** Per field, the global position of its local origin. Early exports count local y from the image's bottom. */
async function measuredOrigins(path: string): Promise<{ origins: Map<number, number[]>; isFromBottom: boolean }> {
  const table = await Table.open(
    path,
    /tx_file/i.test(path) ? TRANSCRIPT_SCHEMA : { required: ["fov"], text: [], numeric: [] },
  );
  const [x, y, localX, localY] = ["x_global", "y_global", "x_local", "y_local"].map((name) =>
    table.sql(table.has(`${name}_px`) ? `${name}_px` : `center_${name}_px`),
  );
  const rows = (await table.rows(
    `SELECT ${table.sql("fov")}::DOUBLE, avg(${x} - ${localX}), avg(${y} - ${localY}), avg(${y} + ${localY}), coalesce(covar_pop(${y}, ${localY}), 0) FROM ${table.from} GROUP BY 1`,
  )) as number[][];
  const isFromBottom = rows.reduce((total, row) => total + row[4], 0) > 0;
  return {
    origins: new Map(rows.map(([fov, left, bottom, top]) => [fov, [left, isFromBottom ? bottom : top]])),
    isFromBottom,
  };
}

async function statedOrigins(path: string, umPerPixel: number): Promise<Map<number, number[]>> {
  const table = await Table.open(path, {
    required: ["fov"],
    oneOf: PAIRS,
    text: [],
    numeric: ["fov", ...PAIRS.flat()],
  });
  const pair = PAIRS.find(([name]) => table.has(name)) ?? PAIRS[0];
  const [[fov, x, y], unit] = [await table.numbers("fov", ...pair), pair === PAIRS[0] ? 1 : 1000 / umPerPixel];
  return new Map(Array.from(fov, (field, row) => [field, [unit * x[row], unit * y[row]]]));
}

/** A field lies where its own cells or transcripts say, or else where the file of positions does. */
export async function stitchFields(
  name: string,
  paths: string[],
  tables: { measured?: string; stated?: string },
  umPerPixel: number,
): Promise<Raster> {
  const isLabels = name.endsWith("labels");
  const measured = tables.measured ? await measuredOrigins(tables.measured) : undefined;
  const origins = new Map([
    ...(tables.stated ? await statedOrigins(tables.stated, umPerPixel) : []),
    ...(measured?.origins ?? []),
  ]);
  const fields: { fov: number; image: Raster; box: Box }[] = [];
  for (const path of paths) {
    const [fov, image] = [Number(/F(\d+)\.tiff?$/i.exec(path)?.[1]), await openImage([path], { isLabels })];
    const [{ width, height }, origin] = [image.levels[0], origins.get(fov)];
    if (!origin) throw new FileError(path, `no file says where field ${fov} lies`, "Add the fov_positions_file.csv.");
    const [left, top] = [origin[0], -origin[1] - (measured?.isFromBottom ? height : 0)].map(Math.round);
    fields.push({ fov, image, box: [left, top, left + width, top + height] });
  }
  const [x0, y0, x1, y1] = joinBoxes(fields.map(({ box }) => box)) ?? [0, 0, 0, 0];
  const type = isLabels ? "uint32" : fields[0].image.type;
  const read: Raster["levels"][number]["read"] = async (channel, _, own) => {
    const window: Box = [own[0] + x0, own[1] + y0, own[2] + x0, own[3] + y0];
    const pixels = allocate(type, areaOf(window));
    for (const { fov, image, box } of fields) {
      const shared = overlapOf(box, window);
      const part =
        shared && (await image.levels[0].read(channel, 0, shared.map((edge, i) => edge - box[i % 2]) as Box));
      if (!shared || !part) continue;
      for (let y = shared[1], at = 0; y < shared[3]; y++)
        for (let x = shared[0]; x < shared[2]; x++, at++)
          if (part[at] !== 0)
            pixels[(y - window[1]) * (window[2] - window[0]) + x - window[0]] =
              part[at] + (isLabels ? fov * LABELS_PER_FIELD : 0);
    }
    return pixels;
  };
  const systems = new Map([[GLOBAL, chain(planar(1, 0, x0, 0, -1, -y0), scaling(umPerPixel))]]);
  return {
    ...fields[0].image,
    name,
    type,
    hasZ: false,
    systems,
    levels: [{ width: x1 - x0, height: y1 - y0, depth: 1, read }],
  };
}
