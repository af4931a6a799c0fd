/** A query's rows as a result's file, and the folder that holds what such queries read. */
import { rm } from "node:fs/promises";
import { queryRows } from "../../formats/tables/duckdb";
import { saveRelation, sql } from "../../formats/tables/relation";
import type { Relation } from "../../model/elements";
import { cacheRoot } from "../../support/cache";
import { scratchFolder } from "../../support/staging";
import type { AnalysisContext, StreamedFile } from "../analysis";

export async function folderUntilSaved(context: AnalysisContext): Promise<string> {
  const folder = await scratchFolder(cacheRoot());
  context.afterSaving(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

export function parquetFile(file: string, title: string, description: string, rows: Relation): StreamedFile {
  return { file, title, description, write: (path) => saveRelation(rows, path) };
}

/** For programs, so text is not guarded against spreadsheets. It is gzipped if its name says so. */
export function csvFile(file: string, title: string, description: string, rows: Relation): StreamedFile {
  const copy = sql`COPY (${rows}) TO $target (FORMAT csv, COMPRESSION ${file.endsWith(".gz") ? "gzip" : "none"})`;
  const write = async (target: string): Promise<void> =>
    void (await queryRows(copy.sql, { ...copy.parameters, target }));
  return { file, title, description, write };
}

/** `cellId` is SQL. */
export function assignmentsFile(rows: Relation, cellId = "cell_id"): StreamedFile {
  const assignments = sql`SELECT transcript_id, ${cellId} AS cell_id FROM (${rows})`;
  return parquetFile(
    "assignments.parquet",
    "Assignments",
    "Every transcript once, with its cell or none.",
    assignments,
  );
}
