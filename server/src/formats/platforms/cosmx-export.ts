/** The early exports of AtoMx, whose transcripts have positions only within their field of view. */
import { existsSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { basename, join } from "node:path";
import type { Dataset } from "../../model/dataset";
import type { Relation } from "../../model/elements";
import { FileError } from "../../support/errors";
import { filesBelow } from "../../support/files";
import { assemble, sourcesFor, type Shown } from "../assemble";
import { bound, cachedRelation, joinSql, parquetRelation, sql } from "../tables/relation";
import { Table } from "../tables/table";
import { readText } from "../text/decode";
import { headerlessRows } from "../text/delimited";
import { transcriptsOf } from "../xenium/transcripts-table";

const SLIDE_FOLDER = "S0";
const CALLS = /[\\/]FOV(\d+)[\\/][^\\/]*_complete_code_cell_target_call_coord\.csv$/i;
const FIELDS = { x: 1, y: 2, fov: 6 };

function theOne(folder: string, paths: string[], pattern: RegExp, name: string): string {
  const found = paths.filter((path) => pattern.test(basename(path)));
  if (found.length === 0) throw new FileError(folder, `it has no RunSummary/${name}`, "Copy it from the export.");
  if (found.length > 1)
    throw new FileError(folder, `it holds ${found.length} slides`, "Move each to an export folder of its own.");
  return found[0];
}

/** In mm, by field. */
async function fieldPositions(path: string): Promise<Map<number, number[]>> {
  const rows = headerlessRows(await readText(path)).map((row) =>
    row.map((field) => Number(field.replace(",", ".") || NaN)),
  );
  return new Map(
    rows
      .filter((row) => Number.isFinite(row[FIELDS.x] + row[FIELDS.y]))
      .map((row) => [row[FIELDS.fov], [row[FIELDS.x], row[FIELDS.y]]]),
  );
}

async function stitched(folder: string, paths: string[]): Promise<Table> {
  const settings = theOne(folder, paths, /_ExptConfig\.txt$/i, "*_ExptConfig.txt");
  const positionsPath = theOne(folder, paths, /^latest\.fovs\.csv$/i, "latest.fovs.csv");
  const pixel = Number(/ImPixel_nm:\s*([\d.]+)/i.exec(await readText(settings))?.[1]) / 1000;
  if (!(pixel > 0)) throw new FileError(settings, "it has no line ImPixel_nm", "Restore it from the export.");
  const [positions, fields] = [await fieldPositions(positionsPath), [] as Relation[]];
  for (const path of paths.filter((own) => CALLS.test(own))) {
    const fov = Number(CALLS.exec(path)?.[1]);
    const origin = positions.get(fov);
    if (!origin)
      throw new FileError(positionsPath, `it has no position for field ${fov}`, "Restore it from the export.");
    const numeric = ["fov", "cell_id", "x", "y", "z"];
    const table = await Table.open(path, {
      required: [...numeric, "target", "cell_comp"],
      text: ["target", "cell_comp"],
      numeric,
    });
    const [own, cell, x, y, z] = numeric.map((name) => table.sql(name));
    const other = (await table.rows(`SELECT ${own}::DOUBLE FROM ${table.from} WHERE ${own} <> ${fov} LIMIT 1`)).at(0);
    if (other)
      throw new FileError(
        path,
        `it is in the folder of field ${fov}, but has rows of field ${Number(other[0])}`,
        "Move it back.",
      );
    fields.push(sql`SELECT ${table.textSql("target")} AS feature_name, ${bound(pixel)} * ${x} - ${bound(1000 * origin[0])} AS x_location,
      ${bound(-pixel)} * ${y} - ${bound(1000 * origin[1])} AS y_location, ${z} AS z_location, ${String(fov)} AS fov,
      CASE WHEN ${cell} <> 0 THEN '${String(fov)}_' || ${cell}::BIGINT END AS cell_id, ${table.textSql("cell_comp")} AS cell_comp,
      ${x} AS x_local_px, ${y} AS y_local_px FROM (${parquetRelation(table.parquetPath)})`);
  }
  if (fields.length === 0)
    throw new FileError(
      folder,
      "it has no FOV*/*_complete_code_cell_target_call_coord.csv",
      "Copy AnalysisResults from the export.",
    );
  // Nested in halves, since the depth of a query is limited.
  const all = (some: Relation[]): Relation =>
    some.length === 1
      ? some[0]
      : joinSql(
          [some.slice(0, some.length >> 1), some.slice(some.length >> 1)].map((half) => sql`(${all(half)})`),
          " UNION ALL ",
        );
  return Table.fromParquet(await cachedRelation(all(fields)), folder);
}

export async function isCosMxExport(folder: string): Promise<boolean> {
  const runs = await readdir(join(folder, SLIDE_FOLDER)).catch(() => []);
  return runs.some((run) => existsSync(join(folder, SLIDE_FOLDER, run, "RunSummary")));
}

export function openCosMxExport(folder: string, shown: Shown): Dataset {
  const transcripts = sourcesFor([join(folder, SLIDE_FOLDER)], async (slide) =>
    transcriptsOf(await stitched(slide, await filesBelow(slide))),
  );
  return assemble("cosmx", shown, { transcripts });
}
