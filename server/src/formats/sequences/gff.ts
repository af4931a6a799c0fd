/** The rows of GFF3 and GTF. The syntax is told from each row, whatever the file is called. */
import { FileError } from "../../support/errors";
import { blocksOf } from "./blocks";

const RULE = { format: "a GFF3 or GTF annotation", unit: "line", boundary: "\n", maxUnitBytes: 16e6 } as const;
const GTF_START = /^\s*[^\s=;]+ +[^=\s]/;

export interface GffRow {
  line: number;
  sequence: string;
  type: string;
  /** From 1, inclusive. */
  start: number;
  end: number;
  strand: string;
  isGtf: boolean;
  attributes: Map<string, string>;
}

function unescape(value: string): string {
  return value.includes("%")
    ? value.replace(/(%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString())
    : value;
}

/** Values may hold spaces, "=" and "#", and in quotes ";". A repeated key keeps its first value. */
export function parseAttributes(text: string, isGtf = GTF_START.test(text)): Map<string, string> {
  const attributes = new Map<string, string>();
  const pattern = isGtf ? /([^\s;]+) +(?:"([^"]*)"|([^;]*))/g : /(?:^|;) *([^=;]+)=()([^;]*)/g;
  for (let match; (match = pattern.exec(text));) {
    const value = match[2] || (isGtf ? (match[3] ?? "") : unescape(match[3])).trim();
    if (value !== "" && !attributes.has(match[1])) attributes.set(match[1], value);
  }
  return attributes;
}

/** Visits the rows whose type `wants` accepts, until `visit` returns false. The others are barely looked at. */
export async function eachGffRow(
  path: string,
  wants: (type: string) => boolean,
  visit: (row: GffRow) => unknown,
): Promise<void> {
  let [line, hasRows] = [0, false];
  for await (const bytes of blocksOf(path, RULE)) {
    const text = bytes.toString("latin1");
    for (let from = 0, to = 0; from < text.length; from = to + 1) {
      line++;
      to = text.indexOf("\n", from);
      if (to < 0) to = text.length;
      if (text.startsWith("##FASTA", from)) return;
      if (text[from] === "#") continue;
      const typeAt = text.indexOf("\t", text.indexOf("\t", from) + 1) + 1;
      const typeEnd = text.indexOf("\t", typeAt);
      const isTabbed = typeAt > from && typeEnd > 0 && typeEnd < to;
      if (isTabbed && !wants(text.slice(typeAt, typeEnd))) {
        hasRows ||= typeEnd > typeAt;
        continue;
      }
      // From the bytes, so that no kept string holds on to the whole block.
      const content = bytes.toString("utf8", from, to).replace("\ufeff", "").trim();
      const fields = content.split("\t");
      if (fields.length < 9) {
        // Above the first row there may be a title.
        if (content === "" || content.startsWith("#") || (!hasRows && !isTabbed && line < 100)) continue;
        throw new FileError(
          path,
          `line ${line} has ${fields.length} of the 9 columns, which tabs must separate`,
          "Choose a whole GFF3 or GTF file.",
        );
      }
      hasRows = true;
      const [sequence, , type, start, end, , strand, , attributes] = fields;
      const isGtf = GTF_START.test(attributes);
      if (
        visit({
          line,
          sequence,
          type,
          start: Number(start),
          end: Number(end),
          strand,
          isGtf,
          attributes: parseAttributes(attributes, isGtf),
        }) === false
      )
        return;
    }
  }
}
