import { sum } from "../../compute/statistics";
import type { CellTable, Dataset, TranscriptTally } from "../../model/dataset";
import type { Feature } from "../../model/features";
import { matrixTotals, type MatrixTotals } from "../../model/matrix";

/** Per-cell counts; from the cell table, as far as it has them, if the run has no matrix. */
export interface Counts {
  ids: string[];
  counts?: Float64Array;
  genes?: Float64Array;
  controls?: Float64Array;
  matrix?: { features: Feature[] } & Pick<MatrixTotals, "featureSums" | "featureCells">;
}

const CONTROL_COLUMNS = [
  "control_probe",
  "genomic_control",
  "control_codeword",
  "unassigned_codeword",
  "deprecated_codeword",
];

async function countsInTable(table: CellTable): Promise<Counts> {
  const columns = await Promise.all(CONTROL_COLUMNS.map((name) => table.numbers(`${name}_counts`)));
  const present = columns.filter((column) => column !== undefined);
  return {
    ids: await table.ids(),
    counts: await table.numbers("transcript_counts"),
    controls:
      present.length > 0 ? present.reduce((total, column) => total.map((value, i) => value + column[i])) : undefined,
  };
}

export async function measureCounts(dataset: Dataset): Promise<Counts> {
  const fromMatrix = await dataset.matrix.optional(async (matrix): Promise<Counts> => {
    const { geneCounts, genesDetected, controlCounts, ...perFeature } = await matrixTotals(matrix);
    const ids = await matrix.cellIds();
    return {
      ids,
      counts: geneCounts,
      genes: genesDetected,
      controls: controlCounts,
      matrix: { features: matrix.features, ...perFeature },
    };
  });
  return fromMatrix ?? (await dataset.cells.optional(countsInTable)) ?? dataset.matrix.required(() => ({ ids: [] }));
}

export interface TranscriptShares {
  transcripts: number;
  /** Of the gene transcripts. */
  highQuality: number;
  /** Of the high-quality gene transcripts. */
  inCells: number;
}

export function transcriptShares(tallies: TranscriptTally[]): TranscriptShares {
  const genes = tallies.filter(({ feature }) => feature.type === "gene");
  const total = (key: "total" | "highQuality" | "inCells"): number => sum(genes.map((tally) => tally[key]));
  return {
    transcripts: sum(tallies.map((tally) => tally.total)),
    highQuality: total("highQuality") / total("total"),
    inCells: total("inCells") / total("highQuality"),
  };
}
