/** One pass over a sample's matrix, which is never held in memory. */
import { dirname, join } from "node:path";
import { median } from "../../compute/statistics";
import { readJsonObject } from "../../formats/text/json";
import { pathInSheet } from "../../formats/text/sample-sheet";
import type { Dataset } from "../../model/dataset";
import { matrixTotals, SCALED } from "../../model/matrix";
import { geometryOf } from "../../ops/cell-map";
import { UNASSIGNED } from "../../protocol/palette";
import { UserError } from "../../support/errors";
import { groupsFor } from "../groups";
import { controlRates } from "../qc/controls";
import { hasColumn, placesAmong, valuesIn, type Sample } from "../samples/samples";

export const GROUPS_COLUMN = "cell_groups";
export const ALL_CELLS = "All cells";
/** Beyond this, the column of groups is something else, such as cell ids. */
const MAX_GROUPS = 500;

export const QUALITY_TITLES = {
  cells: "Cells",
  median_counts: "Median transcripts per cell",
  median_genes: "Median genes per cell",
  median_area_um2: "Median cell area (µm²)",
  negative_probe_rate: "Negative probe rate",
};

export interface Pseudobulk {
  cells: number;
  /** For each shared gene. */
  counts: Float64Array;
}

export interface Measured {
  quality: Record<keyof typeof QUALITY_TITLES, number>;
  all: Pseudobulk;
  /** Cells without a group are in none. */
  groups: Map<string, Pseudobulk>;
}

/** Each sample's file of cell groups, if the sheet has that column. */
export async function groupFilesOf(sheet: string, samples: Sample[]): Promise<string[] | undefined> {
  if (!hasColumn(samples, GROUPS_COLUMN)) return undefined;
  const files = valuesIn(samples, GROUPS_COLUMN, "the cell groups", true).map((path) => pathInSheet(sheet, path));
  for (const file of files) {
    const record = await readJsonObject(join(dirname(file), "result.json")).catch(() => undefined);
    if (record?.analysis === "cluster" || /[\\/]analysis[\\/]clustering[\\/]/.test(file))
      throw new UserError(
        `${file} numbers the clusters of one sample, and the same number means other cells in the next. Use cluster-samples or label-transfer, or name the clusters with curate.`,
      );
  }
  return files;
}

export async function measureSample(
  dataset: Dataset,
  genes: string[],
  groupsFile: string | undefined,
  warnings: string[],
): Promise<Measured> {
  const ids = await dataset.matrix.required((matrix) => matrix.cellIds());
  const groups = groupsFile === undefined ? undefined : await groupsFor(dataset, groupsFile, ids, warnings);
  const [names, codes] = [groups?.categories ?? [], groups?.codes ?? new Int32Array(ids.length).fill(-1)];
  if (names.length > MAX_GROUPS)
    throw new UserError(`${groupsFile} has ${names.length} groups, and the limit is ${MAX_GROUPS}. Merge some.`);
  const { area } = await geometryOf(dataset, ids);
  return dataset.matrix.required(async (matrix) => {
    const places = placesAmong(matrix, genes);
    const [all, ...bulks] = [ALL_CELLS, ...names].map(() => ({ cells: 0, counts: new Float64Array(genes.length) }));
    all.cells = ids.length;
    for (const code of codes) if (code >= 0) bulks[code].cells++;
    const scan: typeof matrix.scan = (visit) =>
      matrix.scan((block) => {
        const { cells, features, values } = block;
        for (let i = 0; i < values.length; i++) {
          const gene = places[features[i]];
          if (gene < 0) continue;
          if (values[i] < 0) throw new UserError(`${dataset.path}: ${SCALED}`);
          all.counts[gene] += values[i];
          if (codes[cells[i]] >= 0) bulks[codes[cells[i]]].counts[gene] += values[i];
        }
        visit(block);
      });
    const { geneCounts, genesDetected, featureSums } = await matrixTotals({ ...matrix, scan });
    if (!all.counts.every(Number.isInteger))
      warnings.push(
        `The matrix of ${dataset.path} holds fractions. If it is normalised, supply the raw counts instead.`,
      );
    const probes = controlRates(matrix.features, featureSums, ids.length).find(
      ({ type }) => type === "negative_control_probe",
    );
    return {
      quality: {
        cells: ids.length,
        median_counts: median(geneCounts),
        median_genes: median(genesDetected),
        median_area_um2: area ? median(area) : NaN,
        negative_probe_rate: probes?.adjustedRate ?? NaN,
      },
      all,
      groups: new Map(
        names.flatMap((name, g) => (name === UNASSIGNED || bulks[g].cells === 0 ? [] : [[name, bulks[g]]])),
      ),
    };
  });
}
