/** What each analysis costs per unit of its input, fitted to the figures of docs/scale.md. */

export interface Size {
  cells: number;
  /** The matrix's stored values. */
  entries: number;
  transcripts: number;
  /** Of MERFISH images: one stack, and one stack of every tile. */
  stackVoxels?: number;
  voxels?: number;
}

export interface Cost {
  bytes: Partial<Size>;
  /** On one core. */
  microseconds: Partial<Size>;
  /** Beyond this, more cores gain little. */
  threads: number;
}

const LIGHT: Cost = { bytes: { cells: 500 }, microseconds: { cells: 40, entries: 0.5 }, threads: 2 };
const OPERATION: Cost = { bytes: { cells: 1500 }, microseconds: { cells: 200, transcripts: 1.5 }, threads: 4 };
const STREAMING: Cost = { ...OPERATION, bytes: {} };
const ON_THE_MATRIX: Cost = { bytes: { cells: 400, entries: 8 }, microseconds: { cells: 100, entries: 1 }, threads: 8 };
const CLUSTERING: Cost = { bytes: { cells: 900, entries: 12 }, microseconds: { cells: 400, entries: 1 }, threads: 16 };
const COSTS: Record<string, Cost | undefined> = {
  ...{ curate: LIGHT, "compare-samples": LIGHT },
  ...{ crop: OPERATION, aggregate: OPERATION, tiles: { ...OPERATION, bytes: { cells: 900 } } },
  ...{ rasterize: STREAMING, align: STREAMING, bin: STREAMING, "probe-off-targets": STREAMING },
  ...{ review: CLUSTERING, cluster: CLUSTERING, "cluster-samples": CLUSTERING },
  qc: { ...LIGHT, bytes: { cells: 1800 } },
  "protein-classifier": { bytes: { cells: 700, entries: 8 }, microseconds: { cells: 1000 }, threads: 8 },
  // The time grows with the reference's types, so it has room for several times the benchmark's.
  "label-transfer": { bytes: { cells: 1700, entries: 16 }, microseconds: { cells: 1000, entries: 4 }, threads: 16 },
  "position-gnn": { bytes: { cells: 1000, entries: 8 }, microseconds: { cells: 30_000 }, threads: 16 },
  resegment: { bytes: { cells: 3100, entries: 8 }, microseconds: { transcripts: 270 }, threads: 16 },
  "correct-transcripts": { bytes: { cells: 3700 }, microseconds: { transcripts: 20 }, threads: 8 },
  // With more memory than this, it holds more stacks at once.
  "decode-merfish": { bytes: { stackVoxels: 27 }, microseconds: { voxels: 5 }, threads: 16 },
};

export const costOf = (analysis: string): Cost => COSTS[analysis] ?? ON_THE_MATRIX;

export function total(rates: Partial<Size>, size: Size): number {
  return (Object.keys(rates) as (keyof Size)[]).reduce((sum, key) => sum + (rates[key] ?? 0) * (size[key] ?? 0), 0);
}
