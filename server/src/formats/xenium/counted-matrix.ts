/** A count matrix made from a transcript table, for a run that lacks its own. */
import { MIN_QUALITY } from "../../model/dataset";
import type { Matrix } from "../../model/matrix";
import { FileError } from "../../support/errors";
import { stampOf } from "../../support/locations";
import { cachedMatrix, fillFromCounts } from "../tables/block-matrix";
import { parquetRelation, sql } from "../tables/relation";
import { openTranscriptRows } from "../tables/transcript-columns";
import { assignedSql, featureTypeSql } from "./transcripts-table";

export async function countTranscripts(path: string): Promise<Matrix> {
  const table = await openTranscriptRows(path);
  if (!table.has("cell_id"))
    throw new FileError(
      path,
      "it has no cell_id, so it cannot be counted by cell",
      "Supply the matrix, or use the analysis bin.",
    );
  const isGood = table.has("qv") ? `${table.sql("qv")} >= ${MIN_QUALITY}` : "true";
  const counts = sql`SELECT ${table.textSql("cell_id")} AS cell_id, ${table.textSql("feature_name")} AS feature, ${featureTypeSql(table)} AS type,
    coalesce(sum(${table.has("counts") ? table.sql("counts") : "1"}) FILTER (${isGood}), 0) AS value FROM (${parquetRelation(table.parquetPath)}) WHERE ${assignedSql(table)} GROUP BY 1, 2`;
  return cachedMatrix(path, ["counted", await stampOf(path)], (add) => table.query(() => fillFromCounts(counts, add)));
}
