/** The new cells as a data set, with the comparison and assignments.parquet. */
import { sql } from "../../formats/tables/relation";
import type { Sheet } from "../../model/annotated";
import type { Dataset } from "../../model/dataset";
import type { Series } from "../../model/frame";
import type { AnalysisOutput } from "../analysis";
import { storeOutput } from "../spatial/output";
import { compare, type Compared } from "./comparison";
import { cellElements, containerFor, transcriptElement } from "./elements";
import { assignmentsFile } from "./files";

export interface NewCells extends Compared {
  dataset: Dataset;
  columns: Record<string, Series>;
  layers: Record<string, Sheet>;
  own: Partial<AnalysisOutput>;
}

export async function cellsOutput(made: NewCells): Promise<AnalysisOutput> {
  const { dataset, source, outcome, before, after, columns, layers, own } = made;
  const optional = Object.entries({
    z: source.has.z,
    qv: source.has.qv,
    "nuclear::UTINYINT AS overlaps_nucleus": source.has.nuclei,
  });
  const points = sql`SELECT x, y, ${optional.flatMap(([name, isThere]) => (isThere ? [`${name}, `] : [])).join("")}gene AS feature_name, cell_id, transcript_id, previous_cell_id, change
    FROM (${outcome.rows}) WHERE isfinite(x + y)`;
  const cells = cellElements({
    ...{
      ids: source.cellIds,
      geometry: after,
      features: source.genes,
      counts: outcome.counts.asSheet(),
      columns,
      layers,
    },
    earlier: before && before !== after ? ["previous_boundaries", before] : undefined,
  });
  const container = containerFor(
    [transcriptElement(points, source.has.z), ...cells],
    (await dataset.manifest.get())?.simulated,
  );
  const [{ view }, comparison] = [container, await compare(made)];
  return storeOutput({ container, view, unit: "µm", warnings: [] }, { ...dataset, store: undefined }, container, [], {
    ...comparison,
    ...own,
    summary: { ...comparison.summary, ...own.summary },
    notes: [...(own.notes ?? []), ...comparison.notes],
    figures: [...comparison.figures, ...(own.figures ?? [])],
    tables: [...(own.tables ?? []), ...comparison.tables],
    files: [assignmentsFile(outcome.rows), ...(own.files ?? [])],
    drewOn: [source.path, ...(own.drewOn ?? [])],
  });
}
