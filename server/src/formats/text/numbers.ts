import { FileError } from "../../support/errors";
import { MISSING_WORDS } from "./delimited";

const WITH_POINT = /^[+-]?((\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const WITH_COMMA = /^[+-]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)(e[+-]?\d+)?$/i;
const MISSING = new Set(MISSING_WORDS);

export function isMissing(field: string): boolean {
  return MISSING.has(field);
}

/** Drops spaces and apostrophes between thousands, and mends full-width digits and a typographic minus. */
function plain(field: string): string {
  return field
    .normalize("NFKC")
    .replace(/(?<=\d)[\s'’](?=\d{3}(\D|$))/g, "")
    .replace(/^−/, "-");
}

/** A count as programs write it: 12, 12.0 or 1.2E+01. Undefined for anything else, and for 12.000, which may be thousands. */
export function wholeNumberIn(field: string): number | undefined {
  const text = field.normalize("NFKC");
  const value = /^\+?(\d+([.,]0{1,2}|[.,]0{4,})?|\d([.,]\d+)?e\+?\d+)$/i.test(text)
    ? Number(text.replace(",", "."))
    : NaN;
  return Number.isSafeInteger(value) ? value : undefined;
}

export function looksNumeric(field: string): boolean {
  const text = plain(field);
  return WITH_POINT.test(text) || WITH_COMMA.test(text);
}

/** Works out from all of a file's numbers whether it has decimal points or commas, and refuses to guess. */
export class NumberStyle {
  private point?: string;
  private comma?: string;
  private doubtful?: string;

  constructor(
    private readonly path: string,
    private readonly delimiter: string,
  ) {}

  observe(field: string, line: number): void {
    const text = plain(field);
    const [fitsPoint, fitsComma] = [WITH_POINT.test(text), WITH_COMMA.test(text)];
    if (fitsPoint && !fitsComma) this.point ??= `"${field}" on line ${line}`;
    else if (fitsComma && !fitsPoint) this.comma ??= `"${field}" on line ${line}`;
    // "1.234" is a decimal unless semicolons point to a locale that groups thousands so.
    else if (fitsPoint && (text.includes(",") || (text.includes(".") && this.delimiter === ";"))) {
      this.doubtful ??= `"${field}" on line ${line}`;
    }
  }

  /** A function that rewrites the file's numbers with a decimal point and no grouping. */
  settle(): (field: string) => string {
    const remedy = "Save it with a decimal point and no thousands separators.";
    if (this.point && this.comma) {
      throw new FileError(this.path, `it mixes decimal points (${this.point}) and commas (${this.comma})`, remedy);
    }
    if (!this.point && !this.comma && this.doubtful) {
      throw new FileError(this.path, `${this.doubtful} could be a decimal or a number of thousands`, remedy);
    }
    return this.comma
      ? (field) => plain(field).replaceAll(".", "").replace(",", ".")
      : (field) => plain(field).replaceAll(",", "");
  }
}
