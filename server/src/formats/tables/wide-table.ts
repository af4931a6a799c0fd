/** Text with a row for each cell: its id, perhaps its position and other facts, and a column for each gene. */
import type { Series } from "../../model/frame";
import type { Matrix } from "../../model/matrix";
import { FileError, reading } from "../../support/errors";
import { stampOf } from "../../support/locations";
import { toFeature } from "../tenx/feature-types";
import { canonicalName, eachRow, findHeader, refuseTotal, type Header, type HeaderRule } from "../text/delimited";
import { looksNumeric, NumberStyle } from "../text/numbers";
import { unguardText } from "../text/write-csv";
import { cachedMatrix } from "./block-matrix";
import { FactWriter, readFacts } from "./fact-files";

/** The first pair that a table has is its cells' positions. */
export const CENTROIDS = [
  "?_centroid",
  "cell_?_centroid",
  "cell_centroid_?",
  "centroid_?",
  "center_?",
  "center_?_global_px",
  "aligned_?",
  "spatial_?",
  "?_um",
  "?",
].map((name) => ["x", "y"].map((axis) => name.replace("?", axis)));
export const ID_COLUMNS = ["cell_id", "entity_id", "cell", "barcode", "spot", "id"];
const FACT =
  /^(z|fov|slide|sample|batch|region|cluster|group|leiden|louvain|volume|density|elongation|lifespan|\w+_(confidence|frac)|in_tissue|array_(row|col)|n_\w+|(\w+_)?(area|counts?|id|centroid|type))$/;

const HEADER: HeaderRule = {
  wanted: "of a table of cells, such as cell_id, or x and y",
  allowsRepeats: true,
  fits: (names) =>
    names.length > 1 &&
    (ID_COLUMNS.some((name) => names.includes(name)) ||
      CENTROIDS.some((pair) => pair.every((name) => names.includes(name))) ||
      (names[0] === "" && names.filter(Boolean).length > 1)),
};

export interface WideTable {
  matrix: Matrix;
  /** Every column that is no gene. */
  facts: Map<string, Series>;
}

export async function numberReader(path: string, header: Header): Promise<(field: string) => number> {
  if (header.delimiter === ",") return (field) => (field === "" ? NaN : Number(field));
  const style = new NumberStyle(path, header.delimiter);
  await eachRow(path, header, (fields, line) =>
    fields.forEach((field) => field.length > 2 && looksNumeric(field) && style.observe(field, line)),
  );
  const toPlain = style.settle();
  return (field) => (field === "" ? NaN : field.length === 1 ? Number(field) : Number(toPlain(field)));
}

/** A column is a gene unless its name is a known fact's, it stands before the id or position, or it starts with text. */
export async function openWideTable(path: string, hasNoGenes = false): Promise<WideTable> {
  const stamp = await reading(path, "a text table", () => stampOf(path));
  const matrix = await cachedMatrix(path, ["wide, by column", stamp, hasNoGenes], async (add, folder) => {
    const header = await findHeader(path, HEADER);
    const [{ names }, toNumber] = [header, await numberReader(path, header)];
    const canonical = names.map(canonicalName);
    const id =
      [names.indexOf("cell_ID"), ...ID_COLUMNS.map((name) => canonical.indexOf(name)), names[0] === "" ? 0 : -1].find(
        (column) => column >= 0,
      ) ?? -1;
    const pair =
      CENTROIDS.find((axes) => axes.every((axis) => canonical.includes(axis)))?.map((axis) =>
        canonical.indexOf(axis),
      ) ?? [];
    // Only a short run of columns at the start can be facts by their place.
    const lead = Math.max(-1, ...[id, ...pair].filter((column) => column < 20));
    const fov = names[id] === "cell_ID" ? canonical.indexOf("fov") : -1;
    const [cellIds, facts] = [[] as string[], new FactWriter(folder)];
    let genes: number[] | undefined;
    await eachRow(path, header, (fields, line) => {
      genes ??= [...names.keys()].filter((c) => {
        const isFact =
          hasNoGenes ||
          c <= lead ||
          c === id ||
          pair.includes(c) ||
          FACT.test(canonical[c]) ||
          Number.isNaN(toNumber(fields[c]));
        if (isFact && c !== id && names[c] !== "") facts.addColumn(c);
        return !isFact && names[c] !== "";
      });
      // CosMx numbers cells anew in each field of view, and 0 is what lies in none.
      if (fov >= 0 && fields[id] === "0") return;
      for (let g = 0; g < genes.length; g++) {
        const field = fields[genes[g]];
        const value = field === "0" ? 0 : toNumber(field);
        if (!Number.isFinite(value))
          throw new FileError(
            path,
            `line ${line} has ${JSON.stringify(field.slice(0, 60))} where ${names[genes[g]]} should be a number`,
            "Mend that line, or move a column that is no gene before the positions.",
          );
        if (value !== 0) add(cellIds.length, g, value);
      }
      refuseTotal(path, fields[id] ?? "", line);
      cellIds.push(
        id < 0 ? String(cellIds.length + 1) : fov >= 0 ? `${fields[fov]}_${fields[id]}` : unguardText(fields[id]),
      );
      facts.addRow(fields);
    });
    await facts.finish(names, toNumber);
    return { cellIds, features: (genes ?? []).map((c) => toFeature(names[c], names[c])) };
  });
  return { matrix, facts: await readFacts(matrix.folder) };
}
