import { join } from "node:path";
import type { Matrix } from "../../model/matrix";
import type { Source } from "../../model/part";
import { FileError } from "../../support/errors";
import { sourcesFor } from "../assemble";
import { openWideTable } from "../tables/wide-table";
import { countTranscripts } from "../xenium/counted-matrix";

/** The files that fit each pattern in turn. A pattern that fits several different files is an error. */
export function findFiles(folder: string, names: string[], ...patterns: RegExp[]): string[] {
  return patterns.flatMap((pattern) => {
    const found = names.filter((name) => !name.startsWith(".") && pattern.test(name)).sort();
    if (new Set(found.map((name) => name.replace(/\.gz$/i, ""))).size <= 1)
      return found.map((name) => join(folder, name));
    throw new FileError(
      folder,
      `it holds several files of one kind: ${found.slice(0, 5).join(", ")}`,
      "Move each sample's files into a folder of their own, or name one with --matrix-file, --cells-file or --transcripts-file.",
    );
  });
}

/** A file that the user names is used without any search. */
export function namedOr(named: string | undefined, search: () => string[]): string[] {
  return named === undefined ? search() : [named];
}

/** The tables of cells by genes or, if there is none and the user asks, the transcripts counted. */
export function countSources(tables: string[], transcripts: string[], buildCounts = false): Source<Matrix>[] {
  return tables.length === 0 && buildCounts
    ? sourcesFor(transcripts, countTranscripts)
    : sourcesFor(tables, async (path) => (await openWideTable(path)).matrix);
}
