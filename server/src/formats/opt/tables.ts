/** The Off-target Probe Tracker's tables: tab-separated, with lists as [a,b,c]. */
import { FileError } from "../../support/errors";
import { NONE } from "../sequences/annotation";
import { HEADER_STYLES, splitProbeId, type ProbeName } from "../sequences/probes";
import { canonicalName, eachRow, findHeader } from "../text/delimited";

export const TARGETS_FILE = "probe2targets.tsv";
export const TARGETS_COLUMNS = [
  "probe_id",
  "n_genes",
  "gene_ids",
  "gene_names",
  "cigars",
  "transcript_ids",
  "transcript_types",
];
export const SOURCE_COLUMN = "reference_annotation";

export type Field = string | number | boolean | (string | number)[];

export interface OptTable {
  columns: string[];
  rows: Field[][];
}

export function tableAsText({ columns, rows }: OptTable): string {
  return [columns, ...rows]
    .map((row) => `${row.map((field) => (Array.isArray(field) ? `[${field.join(",")}]` : String(field))).join("\t")}\n`)
    .join("");
}

export function linesOf(items: string[]): string {
  return items.map((item) => `${item}\n`).join("");
}

/** A probe's match to one transcript, with one pattern. */
export interface Hit {
  geneId: string;
  gene: string;
  cigar: string;
  transcriptId: string;
  type: string;
}

export interface TargetsRow {
  probe: ProbeName;
  hits: Hit[];
  /** The annotation, in a table merged from several. */
  source?: string;
}

export function targetsFields({ probe, hits }: TargetsRow): Field[] {
  const lists = (["geneId", "gene", "cigar", "transcriptId", "type"] as const).map((key) =>
    hits.map((hit) => hit[key]),
  );
  return [probe.id, new Set(lists[1]).size, ...lists];
}

/** Visits each row's fields by name. A column that the file lacks is undefined. */
export async function eachNamedRow(
  path: string,
  wanted: string[][],
  visit: (field: (name: string) => string | undefined, line: number) => void,
): Promise<void> {
  const fits = (names: string[]): boolean => wanted.every((choices) => choices.some((name) => names.includes(name)));
  const header = await findHeader(path, { wanted: wanted.map(([name]) => name).join(", "), fits });
  const position = new Map(header.names.map((name, i) => [canonicalName(name), i]));
  await eachRow(path, header, (fields, line) => visit((name) => fields[position.get(name) ?? -1], line));
}

/** Also reads the four-column table of OPT's forerunner, which has neither patterns nor types. */
export async function readTargets(path: string): Promise<TargetsRow[]> {
  const rows: TargetsRow[] = [];
  await eachNamedRow(path, [["probe_id"], ["gene_names", "target_names"]], (field, line) => {
    const refuse = (reason: string): never => {
      throw new FileError(path, `line ${line} ${reason}`, "Use the table as it was written.");
    };
    const list = (...names: string[]): string[] | undefined => {
      const text = names.map(field).find((value) => value !== undefined);
      if (text === undefined) return undefined;
      if (!/^\[.*\]$/.test(text)) refuse(`has no list in brackets under ${names[0]}`);
      return text === "[]"
        ? []
        : text
            .slice(1, -1)
            .split(",")
            .map((item) => item.trim());
    };
    const genes = list("gene_names", "target_names") ?? [];
    const [geneIds, cigars, transcriptIds, types] = [
      list("gene_ids", "target_ids"),
      list("cigars"),
      list("transcript_ids"),
      list("transcript_types"),
    ];
    if ([geneIds, cigars, transcriptIds, types].some((items) => items && items.length !== genes.length))
      refuse("has lists of different lengths");
    const hits = genes.map((gene, i) => ({
      gene,
      geneId: geneIds?.[i] ?? "",
      cigar: cigars?.[i] ?? "",
      transcriptId: transcriptIds?.[i] ?? "",
      type: types?.[i] ?? NONE,
    }));
    const probe =
      splitProbeId(field("probe_id") ?? "") ??
      refuse(`has a probe id that is not of the form ${HEADER_STYLES.split(",")[0].slice(1)}`);
    rows.push({ probe, hits, source: field(SOURCE_COLUMN) });
  });
  return rows;
}
