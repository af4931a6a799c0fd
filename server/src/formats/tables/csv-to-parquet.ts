/** A text table is parsed once, into a typed Parquet file in the cache; every later query reads that. */
import { closeSync, openSync, writeFileSync } from "node:fs";
import { finished } from "node:stream/promises";
import { cachedFile, cacheRoot } from "../../support/cache";
import { FileError, reading } from "../../support/errors";
import { stampOf } from "../../support/locations";
import { localCopy } from "../../support/remote/remote-file";
import { withScratchFolder } from "../../support/staging";
import { isGzipped, openBytes } from "../text/decode";
import {
  canonicalName,
  eachRow,
  findHeader,
  MISSING_WORDS,
  needsColumns,
  refuseTotal,
  TOTAL_PATTERN,
  type Header,
} from "../text/delimited";
import { isMissing, looksNumeric, NumberStyle } from "../text/numbers";
import { quoteField } from "../text/write-csv";
import { identifier, literalPath, queryRows } from "./duckdb";

/** Columns by canonical name. One that is neither text nor numeric is numeric if all its values are. */
export interface TableSchema {
  required: string[];
  /** One of these sets is required too. Messages name the first. */
  oneOf?: string[][];
  text: string[];
  numeric: string[];
  /** A column that names what each row is about. A row of units leaves it empty, and a row of totals says so in it. */
  key?: string;
}

const NOT_A_KEY = `^(${TOTAL_PATTERN})?$`;

export async function csvAsParquet(path: string, schema: TableSchema): Promise<string> {
  const stamp = await reading(path, "a text table", () => stampOf(path));
  return cachedFile("table", [stamp, schema], async (target) => {
    const header = await findHeader(path, needsColumns(schema.required, schema.oneOf));
    if (await convertIfClean(path, header, schema, target)) return;
    await withScratchFolder(cacheRoot(), async (folder) => {
      const clean = `${folder}/clean.csv`;
      await rewriteClean(path, header, schema, clean);
      await reading(path, "a text table", () => convert(clean, header.names, schema, target, 0));
    });
  });
}

/** The quick way, for files as instruments write them. False if the file needs tidying, or a precise complaint. */
async function convertIfClean(path: string, header: Header, schema: TableSchema, target: string): Promise<boolean> {
  if (header.delimiter !== "," || header.skipped > 0) return false;
  // DuckDB accepts a gzip that stops short, so zlib reads it through as well.
  const verify = async (): Promise<void> => {
    if (await isGzipped(path)) await finished((await openBytes(path)).resume());
  };
  const outcomes = await Promise.allSettled([convert(path, header.names, schema, target, 1), verify()]);
  return outcomes.every(({ status }) => status === "fulfilled");
}

async function convert(
  path: string,
  names: string[],
  schema: TableSchema,
  target: string,
  skip: number,
): Promise<void> {
  const from = `read_csv($path, auto_detect = false, header = false, skip = ${skip}, delim = ',', quote = '"', escape = '"',
    hive_partitioning = false, compression = '${(await isGzipped(path)) ? "gzip" : "none"}',
    columns = {${names.map((_, i) => `c${i}: 'VARCHAR'`).join(", ")}})`;
  const parameters = { path: literalPath(await localCopy(path)) };
  // DuckDB would turn a long IN list into a join, and a join loses the order of the rows.
  const isAbsent = (i: number): string => `list_contains(['${MISSING_WORDS.join("', '")}'], coalesce(c${i}, ''))`;
  const canonical = names.map(canonicalName);
  const kept = [...names.keys()].filter((i) => names[i] !== "");

  const numeric = new Set(kept.filter((i) => schema.numeric.includes(canonical[i])));
  const undecided = kept.filter((i) => !numeric.has(i) && !schema.text.includes(canonical[i]));
  if (undecided.length > 0) {
    const tests = undecided.map((i) => `bool_and(${isAbsent(i)} OR TRY_CAST(c${i} AS DOUBLE) IS NOT NULL)`);
    const [verdicts] = await queryRows(`SELECT ${tests.join(", ")} FROM ${from}`, parameters);
    undecided.forEach((i, k) => verdicts[k] && numeric.add(i));
  }

  const expressions = kept.map((i) => {
    const name = identifier(names[i]);
    if (numeric.has(i)) return `CASE WHEN NOT ${isAbsent(i)} THEN CAST(c${i} AS DOUBLE) END AS ${name}`;
    if (canonical[i] !== "cell_id") return `trim(c${i}) AS ${name}`;
    // R and pandas write the whole number 100000 as 1e+05 and 100000.0.
    const isFloat = `(contains(c${i}, '.') OR contains(c${i}, '+')) AND regexp_full_match(c${i}, '-?\\d{1,15}(\\.0+|(\\.\\d+)?[eE]\\+0\\d)')`;
    return `CASE WHEN ${isFloat} THEN CAST(c${i} AS DOUBLE)::BIGINT::VARCHAR ELSE trim(c${i}) END AS ${name}`;
  });
  const hasContent = kept.map((i) => `c${i} <> ''`).join(" OR ");
  const key = canonical.indexOf(schema.key ?? "?");
  // Failing here sends the file the slow way, which names the line.
  const isSound =
    key < 0 ? "true" : `if(regexp_matches(coalesce(c${key}, ''), '(?i)${NOT_A_KEY}'), error('no key'), true)`;
  const query = `SELECT ${expressions.join(", ")} FROM ${from} WHERE if(${hasContent}, ${isSound}, false)`;
  await queryRows(`COPY (${query}) TO $target (FORMAT parquet)`, { ...parameters, target });
}

/** Writes the rows as plain comma-separated UTF-8 without a header, after a first pass to learn the number style. */
async function rewriteClean(path: string, header: Header, schema: TableSchema, target: string): Promise<void> {
  const canonical = header.names.map(canonicalName);
  const isNumeric = canonical.map((name) => name !== "" && !schema.text.includes(name));
  const style = new NumberStyle(path, header.delimiter);
  const key = canonical.indexOf(schema.key ?? "?");
  await eachRow(path, header, (fields, line) => {
    if (fields[key] === "")
      throw new FileError(path, `line ${line} has no ${canonical[key]}`, "Mend or remove that line.");
    if (key >= 0) refuseTotal(path, fields[key], line);
    canonical.forEach((name, i) => {
      if (!isNumeric[i] || isMissing(fields[i])) return;
      const isDeclared = schema.numeric.includes(name);
      if (looksNumeric(fields[i])) style.observe(fields[i], line);
      else if (!isDeclared) isNumeric[i] = false;
      else {
        const reason = `line ${line} has ${JSON.stringify(fields[i].slice(0, 60))} where ${name} should be a number`;
        throw new FileError(path, reason, "Mend or remove that line.");
      }
    });
  });
  const toPlainNumber = style.settle();
  const file = openSync(target, "w");
  try {
    let text = "";
    await eachRow(path, header, (fields) => {
      text += `${isNumeric.map((number, i) => (number ? toPlainNumber(fields[i]) : quoteField(fields[i] ?? ""))).join(",")}\n`;
      if (text.length < 1 << 16) return;
      writeFileSync(file, text);
      text = "";
    });
    writeFileSync(file, text);
  } finally {
    closeSync(file);
  }
}
