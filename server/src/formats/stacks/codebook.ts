/** Codebooks: a name and a column per bit, or a name and a barcode such as 0011100000001000. */
import type { Codebook, Codeword } from "../../model/stacks";
import { groupBy } from "../../support/collections";
import { FileError } from "../../support/errors";
import { firstColumn } from "../text/delimited";
import { unguardText } from "../text/write-csv";
import { readSmallTable } from "./small-table";

const [MAX_WORDS, MAX_BITS] = [30_000, 256];
const NAMES = ["gene_id", "gene", "name", "gene_name", "gene_symbol", "target", "feature_name"];
const BARCODES = ["barcode", "codeword", "code"];
const NOT_BITS = /^(|.*_id|id|index|notes?|comments?|remarks?|unnamed.*)$/;
const BIT = /^(?:bit|readout)_?(\d+)$/;

/** Undefined for anything but the ways in which programs write 0 and 1. */
function isOn(field: string): boolean | undefined {
  const text = field.normalize("NFKC");
  if (/^(1([.,]0+)?(e\+?0+)?|true)$/i.test(text)) return true;
  return /^(|0([.,]0+)?(e\+?0+)?|false)$/i.test(text) ? false : undefined;
}

/** Each row is a name and then its bits. `place` says where a row is, for messages. */
export function codebookOfRows(path: string, rows: string[][], place: (row: number) => string): Codebook {
  const bitCount = rows[0].length - 1;
  if (bitCount > MAX_BITS || rows.length > MAX_WORDS)
    throw new FileError(path, "it passes the limit of 256 bits or 30,000 codewords", "Check that it is a codebook.");
  const words = rows.map(([name, ...fields], row): Codeword => {
    const refuse = (reason: string, remedy: string): never => {
      throw new FileError(path, `${place(row)} ${reason}`, remedy);
    };
    if (name === "") refuse("has no name", "Name every codeword, and the unused ones Blank-1, Blank-2 and so on.");
    if (fields.length !== bitCount)
      refuse(
        `has ${fields.length} bits, and ${place(0)} has ${bitCount}`,
        "If a spreadsheet dropped a barcode's leading zeros, save that column as text.",
      );
    const bits = fields.flatMap((field, i) =>
      (isOn(field) ?? refuse(`has ${JSON.stringify(field.slice(0, 50))} as bit ${i + 1}`, "Write bits as 0 and 1."))
        ? [i + 1]
        : [],
    );
    return { name, bits };
  });
  const repeated = [...groupBy(words.keys(), (row) => words[row].name)].find(([, own]) => own.length > 1);
  if (repeated)
    throw new FileError(
      path,
      `${repeated[1].slice(0, 2).map(place).join(" and ")} are both named ${repeated[0]}`,
      "Give each codeword a name of its own.",
    );
  return { path, bitCount, words };
}

export async function readCodebook(path: string): Promise<Codebook> {
  const fits = (names: string[]): boolean =>
    names.filter((name) => BIT.test(name)).length > 2 ||
    (firstColumn(names, NAMES) >= 0 && (firstColumn(names, BARCODES) >= 0 || names.filter(Boolean).length > 3));
  const { names, rows } = await readSmallTable(
    path,
    { wanted: "gene_id and one per bit, or name and barcode", fits },
    MAX_WORDS,
  );
  const [name, barcode] = [Math.max(0, firstColumn(names, NAMES)), firstColumn(names, BARCODES)];
  const numberOf = (column: number): number => Number(BIT.exec(names[column])?.[1]);
  const numbered = [...names.keys()]
    .filter((column) => numberOf(column) >= 0)
    .sort((a, b) => numberOf(a) - numberOf(b));
  const gap = numbered.findIndex((column, i) => numberOf(column) !== Math.min(1, numberOf(numbered[0])) + i);
  if (gap >= 0)
    throw new FileError(
      path,
      `its columns of bits have a gap before ${names[numbered[gap]]}`,
      "Give every bit a column, in which 0 may stand throughout.",
    );
  const columns =
    numbered.length > 0
      ? numbered
      : [...names.keys()].filter((column) => column !== name && !NOT_BITS.test(names[column]));
  const bitsIn = (fields: string[]): string[] =>
    barcode >= 0 && numbered.length === 0
      ? [...fields[barcode].replace(/[\s']/g, "")]
      : columns.map((column) => fields[column]);
  return codebookOfRows(
    path,
    rows.map(({ fields }) => [unguardText(fields[name]), ...bitsIn(fields)]),
    (row) => `line ${rows[row].line}`,
  );
}
