/** Reads every copy of a part through, and says where the copies differ. Row order plays no role. */
import { mix } from "../compute/random";
import { matchIds } from "../model/columns";
import type { Annotations, CellTable, Outlines } from "../model/dataset";
import type { Matrix } from "../model/matrix";
import { isSlowToOpen, type Part } from "../model/part";
import { counted, formatNumber, isAddress } from "../protocol/text";
import { nameOf } from "../support/remote/address";
import { sizeOf } from "../support/locations";

/** A text or remote twin above this size takes minutes to read, and is left out unless the check is thorough. */
const LARGE_TEXT_BYTES = 64e6;

/** How to boil a copy down, and to say how two differ. */
export interface Comparison<T, Digest> {
  digest(value: T): Promise<Digest> | Digest;
  difference(first: Digest, second: Digest): string | undefined;
  /** Not even the first copy is worth a large download. */
  mayWait?: boolean;
}

export interface Findings {
  problems: string[];
  unchecked: string[];
}

/** Returns the first sound copy's digest. */
export async function compareCopies<T, Digest>(
  part: Part<T>,
  comparison: Comparison<T, Digest>,
  thorough: boolean,
  findings: Findings,
): Promise<{ path: string; digest: Digest } | undefined> {
  let first: { path: string; digest: Digest } | undefined;
  for (const source of part.sources) {
    const isOptional = first ? isSlowToOpen(source) : isAddress(source.path) && comparison.mayWait === true;
    if (
      isOptional &&
      !thorough &&
      (await sizeOf(source.path).catch(() => (isAddress(source.path) ? Infinity : 0))) > LARGE_TEXT_BYTES
    ) {
      findings.unchecked.push(nameOf(source.path));
      continue;
    }
    const copy = await part.withCopy(source, (value) => comparison.digest(value));
    const difference = first && copy && comparison.difference(first.digest, copy.result);
    if (first && difference) {
      const [used, other] = [nameOf(first.path), nameOf(source.path)];
      findings.problems.push(`${used} and ${other} disagree: ${difference}. Stroma uses ${used}.`);
    }
    if (copy) first ??= { path: source.path, digest: copy.result };
  }
  return first;
}

function hashText(text: string): number {
  let hash = 0;
  for (let i = 0; i < text.length; i++) hash = mix(hash + text.charCodeAt(i));
  return hash;
}

/** Compares two sets of cells by id; `agree` is given a cell's row in each. */
function differingCells(
  first: string[],
  second: string[],
  what: string,
  agree: (a: number, b: number) => boolean,
): string | undefined {
  if (first.length !== second.length)
    return `they have ${formatNumber(first.length)} and ${counted(second.length, "cell")}`;
  const rows = matchIds(first, second);
  const absent = first.filter((_, a) => rows[a] < 0);
  if (absent.length > 0) return `only the first has ${counted(absent.length, "cell id")}, such as ${absent[0]}`;
  const differing = first.filter((_, a) => !agree(a, rows[a]));
  return differing.length > 0
    ? `the ${what} of ${counted(differing.length, "cell")} differ, such as ${differing[0]}`
    : undefined;
}

export interface MatrixDigest {
  matrix: Matrix;
  ids: string[];
  geneCounts: Float64Array;
  /** Per cell, a sum of hashes of its features and values. */
  hashes: Int32Array;
}

export const matrices: Comparison<Matrix, MatrixDigest> = {
  async digest(matrix) {
    const keys = Int32Array.from(matrix.features, ({ id, type }) => hashText(`${type}:${id}`));
    const isGene = Uint8Array.from(matrix.features, ({ type }) => Number(type === "gene"));
    const [geneCounts, hashes] = [new Float64Array(matrix.cellCount), new Int32Array(matrix.cellCount)];
    await matrix.scan(({ cells, features, values }) => {
      const bits = new Int32Array(values.buffer, values.byteOffset, values.length);
      for (let i = 0; i < values.length; i++) {
        if (values[i] !== 0) hashes[cells[i]] += mix(keys[features[i]] ^ bits[i]);
        if (isGene[features[i]]) geneCounts[cells[i]] += values[i];
      }
    });
    return { matrix, ids: await matrix.cellIds(), geneCounts, hashes };
  },
  difference(first, second) {
    const [a, b] = [first, second].map(({ matrix }) =>
      matrix.features.map((f) => `${f.type}:${f.id}:${f.name}`).sort(),
    );
    if (a.length !== b.length) return `they have ${formatNumber(a.length)} and ${counted(b.length, "feature")}`;
    if (a.some((key, i) => key !== b[i])) return "their features differ in id, name or type";
    return differingCells(first.ids, second.ids, "values", (i, j) => first.hashes[i] === second.hashes[j]);
  },
};

export interface CellsDigest {
  ids: string[];
  x: Float64Array;
  y: Float64Array;
  geneCounts?: Float64Array;
}

export const cellTables: Comparison<CellTable, CellsDigest> = {
  digest: async (table) => ({
    ids: await table.ids(),
    ...(await table.positions()),
    geneCounts: await table.numbers("transcript_counts"),
  }),
  difference: (first, second) =>
    differingCells(first.ids, second.ids, "centroids or counts", (i, j) => {
      const isApart = Math.hypot(first.x[i] - second.x[j], first.y[i] - second.y[j]) > 0.05;
      return !isApart && !(first.geneCounts && second.geneCounts && first.geneCounts[i] !== second.geneCounts[j]);
    }),
};

export const outlineSets: Comparison<Outlines, { count: number; ids: string[] }> = {
  async digest(outlines) {
    const { cellIds } = await outlines.polygons();
    return { count: cellIds.length, ids: [...new Set(cellIds)] };
  },
  difference: (first, second) => differingCells(first.ids, second.ids, "outlines", () => true),
};

/** Per grouping, a sum of hashes of each cell's id and group. */
export const annotationSets: Comparison<Annotations, { ids: string[]; hashes: Map<string, number> }> = {
  async digest({ groupings, embeddings }) {
    const digest = { ids: [] as string[], hashes: new Map<string, number>() };
    for (const grouping of groupings) {
      const { ids, column } = await grouping.load();
      if (column.kind !== "category") continue;
      const groups = column.categories.map(hashText);
      const hash = column.codes.reduce(
        (sum, code, row) => (code < 0 ? sum : (sum + mix(hashText(ids[row]) ^ groups[code])) | 0),
        0,
      );
      digest.hashes.set(grouping.id, hash);
      digest.ids = ids;
    }
    for (const embedding of embeddings) await embedding.load();
    return digest;
  },
  difference(first, second) {
    const differing = [...first.hashes].find(([id, hash]) => (second.hashes.get(id) ?? hash) !== hash);
    return differing && `they put cells into different groups of ${differing[0]}`;
  },
};
