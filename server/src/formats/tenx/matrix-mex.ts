/** 10x's Matrix Market folder: matrix.mtx, features.tsv and barcodes.tsv, each optionally gzipped. */
import type { Feature } from "../../model/features";
import type { Entries, Matrix } from "../../model/matrix";
import { counted } from "../../protocol/text";
import { FileError, reading } from "../../support/errors";
import { filesBelow } from "../../support/files";
import { lazy } from "../../support/lazy";
import { stampOf } from "../../support/locations";
import { nameOf } from "../../support/remote/address";
import { checkedIds } from "../tables/cell-columns";
import { readText, textPieces } from "../text/decode";
import { canonicalName, splitLine } from "../text/delimited";
import { BLOCK_ENTRIES, blockFinisher, checkShape } from "./entries";
import { knownFeatureType, proteinScaleFor, toFeature, type ScaleSource } from "./feature-types";

const MAX_LINE_CHARACTERS = 1_000_000;
const HEADER_WORDS = ["barcode", "barcodes", "cell_id", "id", "gene_id", "feature_id", "x", "v1"];

/** The rows of a list without a header, whose length the matrix states. A header that someone added is dropped. */
async function readList(path: string, expected: number, noun: string): Promise<string[][]> {
  const lines = (await readText(path)).split("\n").filter((line) => /[^\s,;"]/.test(line) && !line.startsWith("#"));
  const last = lines.at(-1) ?? "";
  const delimiter = ["\t", ";", ",", "|"].find((candidate) => last.includes(candidate));
  const rows = lines.map((line) =>
    delimiter || line.includes('"') ? splitLine(line, delimiter ?? "\t") : [line.trim()],
  );
  if (rows.length === expected + 1 && HEADER_WORDS.includes(canonicalName(rows[0][0]))) rows.shift();
  // A title is told from a row by having a single field or, in a list of single fields, by having several words.
  const isTitle = (row: string[]): boolean => (delimiter ? row.filter(Boolean).length === 1 : row[0].includes(" "));
  while (rows.length > expected && isTitle(rows[0])) rows.shift();
  if (rows.length === expected) return rows;
  const reason = `it lists ${counted(rows.length, noun)} where the matrix has ${counted(expected, noun)}`;
  throw new FileError(path, reason, "Remove any added lines, or copy the folder again.");
}

async function readFeatures(path: string, expected: number): Promise<Feature[]> {
  const rows = await readList(path, expected, "feature");
  if (rows.some(([, , type]) => type) && !rows.some(([, , type = ""]) => knownFeatureType(type))) {
    throw new FileError(path, "its third column holds no feature type", "The columns must be id, name and type.");
  }
  return rows.map(([id, name, type]) => toFeature(id, name || id, type));
}

/** Calls `visit` with the three numbers on each line that is no comment, until it returns false. */
async function eachTriple(path: string, visit: (a: number, b: number, c: number) => boolean): Promise<void> {
  let [rest, line] = ["", 0];
  const numbers = new Float64Array(3);
  const parse = (text: string): boolean => {
    for (let from = 0, end = text.indexOf("\n"); end >= 0; from = end + 1, end = text.indexOf("\n", from)) {
      line++;
      // Nearly every line is three whole numbers, which this reads without making strings.
      let [count, value, digits] = [0, 0, 0];
      for (let at = from; at <= end && count < 4; at++) {
        const code = text.charCodeAt(at);
        if (code >= 48 && code <= 57) {
          value = value * 10 + code - 48;
          digits++;
        } else if (code > 32) count = 4;
        else if (digits > 0) {
          numbers[count++] = value;
          value = digits = 0;
        }
      }
      if (count !== 3) {
        const content = text.slice(from, end).trim();
        // A pattern matrix has no values, so its first entry is refused below. An empty one is sound.
        if (/^%%MatrixMarket.*(array|complex|(real|integer).*symmetric)/i.test(content)) {
          throw new FileError(path, "it is not a general coordinate matrix", "Write it as a sparse matrix of counts.");
        }
        if (content === "" || content.startsWith("%")) continue;
        const fields = content.split(/\s+/).map(Number);
        if (fields.length !== 3 || !Number.isInteger(fields[0]) || !Number.isInteger(fields[1]) || isNaN(fields[2])) {
          throw new FileError(path, `line ${line} is not three numbers: ${JSON.stringify(content.slice(0, 60))}`);
        }
        numbers.set(fields);
      }
      if (!visit(numbers[0], numbers[1], numbers[2])) return false;
    }
    return true;
  };
  await reading(path, "a Matrix Market file", async () => {
    for await (const piece of textPieces(path)) {
      const text = rest + piece;
      if (!parse(text)) return;
      rest = text.slice(text.lastIndexOf("\n") + 1);
      if (rest.length > MAX_LINE_CHARACTERS) throw new FileError(path, `line ${line + 1} never ends`);
    }
    parse(`${rest}\n`);
  });
}

/** `paths` are the files among which to look; `shownPath` is their folder or archive. */
export async function openMexMatrix(shownPath: string, paths: string[], otherScale?: ScaleSource): Promise<Matrix> {
  const [matrixPath, featuresPath, barcodesPath] = ["matrix.mtx", "features.tsv", "barcodes.tsv"].map((name) => {
    const names = name === "features.tsv" ? [name, "genes.tsv"] : [name];
    const plain = (path: string): string => nameOf(path).toLowerCase().replace(/\.gz$/, "");
    const exact = paths.find((path) => names.includes(plain(path)));
    const prefixed = paths.filter((path) => names.some((ending) => plain(path).endsWith(ending)));
    if (exact ?? prefixed.length === 1) return exact ?? prefixed[0];
    if (prefixed.length === 0) throw new FileError(shownPath, `it lacks ${name}.gz`);
    throw new FileError(
      shownPath,
      `it holds several files like ${name}: ${prefixed.slice(0, 5).map(nameOf).join(", ")}`,
      "Move each matrix's three files into a folder of their own.",
    );
  });
  let size: number[] = [];
  await eachTriple(matrixPath, (...first) => {
    size = first;
    return false;
  });
  if (size.length === 0) throw new FileError(matrixPath, "it is empty");
  const fits = (path: string, count: number): Promise<boolean> =>
    readList(path, count, "row").then(
      () => true,
      () => false,
    );
  const isTransposed =
    !(await fits(featuresPath, size[0])) && (await fits(featuresPath, size[1])) && (await fits(barcodesPath, size[0]));
  const [featureCount, cellCount, entryCount] = isTransposed ? [size[1], size[0], size[2]] : size;
  checkShape(matrixPath, cellCount, featureCount);
  const features = await readFeatures(featuresPath, featureCount);
  const proteinScale = await proteinScaleFor(features, undefined, otherScale);
  const finish = blockFinisher(matrixPath, features, cellCount, proteinScale);

  async function scan(visit: (entries: Entries) => void): Promise<void> {
    const [cells, rows] = [new Int32Array(BLOCK_ENTRIES), new Int32Array(BLOCK_ENTRIES)];
    const values = new Float32Array(BLOCK_ENTRIES);
    let [seen, held] = [-1, 0];
    const flush = (): void => {
      visit(
        finish({ cells: cells.subarray(0, held), features: rows.subarray(0, held), values: values.subarray(0, held) }),
      );
      held = 0;
    };
    await eachTriple(matrixPath, (row, column, value) => {
      if (++seen === 0) return true;
      rows[held] = Math.min((isTransposed ? column : row) - 1, featureCount);
      cells[held] = Math.min((isTransposed ? row : column) - 1, cellCount);
      values[held] = value;
      if (seen <= entryCount && ++held === BLOCK_ENTRIES) flush();
      return seen <= entryCount;
    });
    if (seen !== entryCount) {
      const found = seen > entryCount ? "more" : String(seen);
      throw new FileError(matrixPath, `its first line promises ${counted(entryCount, "value")} and it holds ${found}`);
    }
    flush();
  }

  return {
    stamp: [await Promise.all([matrixPath, featuresPath, barcodesPath].map(stampOf)), proteinScale?.factor].join(),
    features,
    proteinScale,
    cellCount,
    entryCount,
    orderedByCell: false,
    cellIds: lazy(async () =>
      checkedIds(
        barcodesPath,
        (await readList(barcodesPath, cellCount, "cell")).map(([id]) => id),
      ),
    ),
    scan,
  };
}

export async function openMexFolder(folder: string): Promise<Matrix> {
  return openMexMatrix(folder, await reading(folder, "a folder", () => filesBelow(folder)));
}
