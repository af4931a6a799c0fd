/** Selections in the forms that other tools take. */
import { writeFile } from "node:fs/promises";
import { tableOf } from "../../analyses/outputs";
import { readSelectionFile, selectionJson, type Picked } from "../../formats/shapes/selection-file";
import { writeCsv, type CsvColumn, type CsvTable } from "../../formats/text/write-csv";
import { pixelUmOf } from "../../formats/xenium/images";
import { cellsIn } from "../../ops/selection";
import type { ParamsOf } from "../../protocol/requests";
import { UserError } from "../../support/errors";
import { saveFile } from "../export";
import type { OpenRun } from "../open-run";
import { geneCounts } from "./selections";

function outlineTable(selections: Picked[]): CsvTable {
  const rows = selections.flatMap(({ name, outline = [] }) =>
    outline.flatMap(([ring, ...holes], part) => {
      if (holes.length > 0) throw new UserError(`${name} has a hole, which a CSV cannot hold. Save it as GeoJSON.`);
      return [...ring, ring[0]].map(([X, Y]) => ({
        Selection: outline.length > 1 ? `${name} ${part + 1}` : name,
        X,
        Y,
      }));
    }),
  );
  return tableOf("", "", "", rows);
}

async function cellTable(run: OpenRun, selections: Picked[]): Promise<CsvTable> {
  const cells = await run.cells();
  const [ids, rows, groups] = [await cells.ids(), [] as number[], [] as string[]];
  for (const selection of selections)
    (await cellsIn(cells, [selection])).forEach((isIn, cell) => isIn && rows.push(cell) && groups.push(selection.name));
  const columns: Record<string, CsvColumn> = { cell_id: (row) => ids[rows[row]], group: groups };
  const measures = { x_centroid: cells.x, y_centroid: cells.y };
  for (const [name, values] of Object.entries(measures))
    columns[name] = { decimals: 3, at: (row) => values[rows[row]] };
  for (const name of ["transcript_counts", "cell_area", "nucleus_area"]) {
    const values = await run.column(name);
    if (values) columns[name] = (row) => Number(values[rows[row]].toPrecision(7));
  }
  return { rowCount: rows.length, columns };
}

async function geneTable(run: OpenRun, selections: Picked[]): Promise<CsvTable> {
  const rows = [];
  for (const selection of selections)
    for (const { gene, inside, all } of await geneCounts(run, await cellsIn(await run.cells(), [selection])))
      rows.push({ selection: selection.name, gene, counts: inside, counts_in_all_cells: all });
  return tableOf("", "", "", rows, ["selection", "gene", "counts", "counts_in_all_cells"]);
}

export async function exportSelections(
  run: OpenRun,
  { files, format, path }: ParamsOf<"stroma/selection/export">,
  runs: string[],
): Promise<void> {
  const pixelUm = await pixelUmOf(run.dataset);
  const selections = (await Promise.all(files.map((file) => readSelectionFile(file, pixelUm)))).flatMap(
    (file) => file.selections,
  );
  const listed = selections.find(({ cellIds }) => cellIds);
  if (listed && (format === "geojson" || format === "outline"))
    throw new UserError(
      `${listed.name} was drawn on the UMAP, and has no outline on the tissue. Save its cells as CSV.`,
    );
  await saveFile(path, runs, async (temporary) =>
    format === "geojson"
      ? writeFile(temporary, selectionJson(selections, { pixelUm }))
      : writeCsv(
          temporary,
          format === "outline"
            ? outlineTable(selections)
            : await { cells: cellTable, genes: geneTable }[format](run, selections),
        ),
  );
}
