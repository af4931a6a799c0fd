/** The small files that describe a run. Every key and column in them is optional. */
import type { Manifest, Panel } from "../../model/dataset";
import { FileError } from "../../support/errors";
import { canonicalName, eachRow, findHeader, type HeaderRule } from "../text/delimited";
import { dig, readJsonObject } from "../text/json";
import { isMissing, looksNumeric, NumberStyle } from "../text/numbers";

const FACTS: [label: string, ...keys: string[]][] = [
  ["Run", "run_name"],
  ["Region", "region_name"],
  ["Slide", "slide_id"],
  ["Started", "run_start_time"],
  ["Preservation", "preservation_method"],
  ["Panel", "panel_name"],
  ["Organism", "panel_organism"],
  ["Tissue", "panel_tissue_type"],
  ["Instrument", "instrument_sn"],
  ["Analysis software", "analysis_sw_version"],
  ["Xenium Ranger", "xenium_ranger", "version"],
  ["Pixel size (µm)", "pixel_size"],
];

function textOf(value: unknown): string | undefined {
  const text = typeof value === "string" || typeof value === "number" ? String(value).trim() : "";
  return text === "" || text === "N/A" ? undefined : text;
}

export async function readManifest(path: string): Promise<Manifest> {
  const json = await readJsonObject(path);
  const cellCount = Number(textOf(dig(json, "num_cells")));
  return {
    facts: FACTS.flatMap(([label, ...keys]) => {
      const value = textOf(dig(json, ...keys));
      return value === undefined ? [] : [[label, value] satisfies [string, string]];
    }),
    cellCount: Number.isInteger(cellCount) ? cellCount : undefined,
    pixelUm: Number(textOf(dig(json, "pixel_size"))) || undefined,
    simulated: dig(json, "simulated") === true,
  };
}

/** The file can also hold the customer's name and address, which are never read. */
export async function readPanel(path: string): Promise<Panel> {
  const payload = dig(await readJsonObject(path), "payload");
  const targets = dig(payload, "targets");
  if (!Array.isArray(targets)) throw new FileError(path, "it has no list of targets (payload.targets)");
  const genes = targets.flatMap((target: unknown) => {
    const name = textOf(dig(target, "type", "data", "name"));
    if (name === undefined || textOf(dig(target, "type", "descriptor"))?.toLowerCase() !== "gene") return [];
    return [{ id: textOf(dig(target, "type", "data", "id")) ?? name, name, type: "gene" as const }];
  });
  const origins = targets.map((target: unknown) => [
    textOf(dig(target, "type", "data", "name")),
    textOf(dig(target, "source", "identity", "name")),
  ]);
  return {
    name: textOf(dig(payload, "panel", "identity", "name")),
    genes,
    origins: new Map(origins.flatMap(([gene, panel]) => (gene && panel ? [[gene, panel]] : []))),
  };
}

const METRICS_HEADER: HeaderRule = {
  wanted: "of a Xenium metrics file, such as num_cells_detected",
  fits: (names) => names.some((name) => /^(run_name|region_name|num_cells_detected|median_genes_per_cell)$/.test(name)),
};

/** Metrics by canonical name; empty ones are left out. */
export async function readMetrics(path: string): Promise<Map<string, string | number>> {
  const header = await findHeader(path, METRICS_HEADER);
  const names = header.names.map(canonicalName);
  const isNumber = (field: string, i: number): boolean => !/_(name|id)$/.test(names[i]) && looksNumeric(field);
  const style = new NumberStyle(path, header.delimiter);
  let row: string[] | undefined;
  await eachRow(path, header, (fields, line) => {
    if (row) throw new FileError(path, `line ${line} is a second row of values`, "Keep the one row of this run.");
    row = fields;
    fields.forEach((field, i) => isNumber(field, i) && style.observe(field, line));
  });
  if (!row) throw new FileError(path, "it has a header and no values");
  const toPlain = style.settle();
  const filled = [...row.entries()].filter(([i, field]) => names[i] && !isMissing(field));
  return new Map(filled.map(([i, field]) => [names[i], isNumber(field, i) ? Number(toPlain(field)) : field]));
}
