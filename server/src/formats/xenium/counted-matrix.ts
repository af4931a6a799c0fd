/** A count matrix made from a transcript table, for a run that lacks its own. */
import { MIN_QUALITY } from "../../model/dataset";
import type { Matrix } from "../../model/matrix";
import { cachedFolder } from "../../support/cache";
import { FileError } from "../../support/errors";
import { stampOf } from "../../support/locations";
import { openTripletMatrix, writeTriplets } from "../tables/triplets";
import { assignedSql, featureTypeSql, openTranscriptRows } from "./transcripts-table";

export async function countTranscripts(path: string): Promise<Matrix> {
  const table = await openTranscriptRows(path);
  if (!table.has("cell_id"))
    throw new FileError(path, "it has no cell_id, so it cannot be counted by cell", "Supply the matrix.");
  const isGood = table.has("qv") ? `${table.sql("qv")} >= ${MIN_QUALITY}` : "true";
  const counts = `SELECT ${table.textSql("cell_id")} AS cell_id, ${table.textSql("feature_name")} AS feature, ${featureTypeSql(table)} AS type,
    count(*) FILTER (${isGood}) AS value FROM ${table.from} WHERE ${assignedSql(table)} GROUP BY 1, 2`;
  const folder = await cachedFolder("counted", [await stampOf(path)], (target) =>
    table.query((parameters) => writeTriplets(counts, parameters, target)),
  );
  return openTripletMatrix(folder);
}
