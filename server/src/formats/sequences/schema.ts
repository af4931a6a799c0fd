/** Which rows of an annotation are transcripts, and which attributes say what. */
import { FileError, UserError } from "../../support/errors";
import { eachGffRow, type GffRow } from "./gff";

/** The first may list several row types, joined by "+". */
export type Schema = [rowType: string, transcriptId: string, geneId: string, geneName: string, transcriptType: string];

export const PRESETS = new Map<string, Schema>([
  ["gencode", ["transcript", "ID", "Parent", "gene_name", "transcript_type"]],
  ["refseq", ["transcript", "ID", "Parent", "gene", "gbkey"]],
  ["chess", ["transcript", "ID", "Parent", "gene_name", "gene_type"]],
  ["gtf", ["transcript", "transcript_id", "gene_id", "gene_name", "transcript_type"]],
]);

export const TYPE_ATTRIBUTES = [
  "transcript_type",
  "transcript_biotype",
  "gene_type",
  "gbkey",
  "biotype",
  "gene_biotype",
];
const NAME_ATTRIBUTES = ["gene_name", "gene"];
/** Those of raw RefSeq. */
const TRANSCRIPT_ROWS = (
  "transcript mRNA lnc_RNA ncRNA primary_transcript pseudogenic_transcript rRNA tRNA snRNA snoRNA scRNA scaRNA " +
  "antisense_RNA telomerase_RNA vault_RNA Y_RNA RNase_MRP_RNA RNase_P_RNA"
).split(" ");
const SNIFFED_ROWS = 2000;

export function parseSchema(text: string): Schema {
  const fields = PRESETS.get(text.trim().toLowerCase()) ?? text.split(",").map((field) => field.trim());
  if (fields.length === 5 && !fields.includes("")) return fields as Schema;
  throw new UserError(
    `The schema "${text}" has ${fields.filter(Boolean).length} of its five names: row type, and the attributes for transcript id, gene id, gene name and transcript type. Give all five, or one of ${[...PRESETS.keys()].join(", ")}.`,
  );
}

/** Falls back on GENCODE's names, so that the reader's messages say what is missing. */
export async function detectSchema(path: string): Promise<Schema> {
  const rows: GffRow[] = [];
  await eachGffRow(
    path,
    (type) => TRANSCRIPT_ROWS.includes(type),
    (row) => rows.push(row) < SNIFFED_ROWS,
  );
  const first = (names: string[]): string =>
    names.find((name) => rows.some(({ attributes }) => attributes.get(name))) ?? names[0];
  const ids = rows[0]?.attributes.isGtf ? (["transcript_id", "gene_id"] as const) : (["ID", "Parent"] as const);
  return [
    rows.every(({ type }) => type === "transcript") ? "transcript" : TRANSCRIPT_ROWS.join("+"),
    ...ids,
    first(NAME_ATTRIBUTES),
    first(TYPE_ATTRIBUTES),
  ];
}

export function wrongSchema(path: string, reason: string, schema: Schema): FileError {
  const remedy = `The schema ${schema.join(",")} does not fit it: give another with --schema, or none to have it detected.`;
  return new FileError(path, reason, remedy);
}
