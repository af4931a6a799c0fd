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
  attributes: Attributes;
}

function unescape(value: string): string {
  return value.includes("%")
    ? value.replace(/(%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString())
    : value;
}

const [gtfPatterns, gffPatterns] = [new Map<string, RegExp>(), new Map<string, RegExp>()];

/** Skips whole attributes up to the first with this key. In GTF a quoted value may hold ";". */
function patternFor(key: string, isGtf: boolean): RegExp {
  const name = key.replace(/[^\w]/g, "\\$&");
  const source = isGtf ? `^(?:(?:"[^"]*"|[^;"])*;)*? *${name} +(?:"([^"]*)"|([^;]*))` : `(?:^|;) *${name}=()([^;]*)`;
  return new RegExp(source);
}

/** The ninth column, read only as far as it is asked. Values may hold spaces, "=" and "#". */
export class Attributes {
  readonly isGtf: boolean;

  constructor(private readonly text: string) {
    this.isGtf = GTF_START.test(text);
  }

  get(key: string): string | undefined {
    const { text, isGtf } = this;
    const known = isGtf ? gtfPatterns : gffPatterns;
    const pattern = known.get(key) ?? patternFor(key, isGtf);
    known.set(key, pattern);
    const match = pattern.exec(text);
    return (match && (match[1] || (isGtf ? (match[2] ?? "") : unescape(match[2])).trim())) || undefined;
  }

  keys(): string[] {
    return this.text
      .replace(/"[^"]*"/g, "")
      .split(";")
      .flatMap((part) => /[^\s=]+/.exec(part)?.[0] ?? []);
  }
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
    for (let from = 0, to: number; from < text.length; from = to + 1) {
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
      const content = bytes.toString("utf8", from, to).trim();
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
      if (
        visit({
          line,
          sequence,
          type,
          start: Number(start),
          end: Number(end),
          strand,
          attributes: new Attributes(attributes),
        }) === false
      )
        return;
    }
  }
}
