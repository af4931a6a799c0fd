/** What the RNA and protein analyses read: all proteins, the genes that they ask for, and each cell's total. */
import * as z from "zod";
import { indicesWhere } from "../../compute/statistics";
import type { Dataset, Positions } from "../../model/dataset";
import type { Matrix } from "../../model/matrix";
import { geometryOf } from "../../ops/cell-map";
import { counted } from "../../protocol/text";
import { UserError } from "../../support/errors";
import { about } from "../parameters";
import { numberedNames } from "./names";

export const mode = z
  .enum(["default", "compat"])
  .default("default")
  .meta(
    about(
      "Method",
      "Mode",
      "compat follows pyXenium's arithmetic, flaws included, so that its numbers can be reproduced.",
    ),
  );
export type Mode = z.output<typeof mode>;

export interface PanelNames {
  genes: string[];
  proteins: string[];
  cellCount: number;
}

export interface Signals extends PanelNames {
  cellIds: string[];
  /** Gene transcripts per cell. */
  totals: Float32Array;
  intensities: Map<string, Float32Array>;
  /** By upper-case name; one list for each feature of that name. */
  counts: Map<string, Float32Array[]>;
  warnings: string[];
}

function namesOf({ features, cellCount }: Matrix): PanelNames {
  const named = (type: string): string[] =>
    features.flatMap((feature) => (feature.type === type ? [feature.name] : []));
  return { genes: named("gene"), proteins: numberedNames(named("protein")), cellCount };
}

/** Refuses a run without proteins. */
export async function panelNames(dataset: Dataset, analysis: string): Promise<PanelNames> {
  const names = await dataset.matrix.required(namesOf);
  if (names.proteins.length > 0) return names;
  throw new UserError(
    `${dataset.name} is an RNA-only run: its matrix has ${counted(names.genes.length, "gene")} and no proteins, so ${analysis} does not apply. It needs a run stained with a protein panel. To try it, simulate one with: stroma simulate FOLDER --tissue immune`,
  );
}

export function scaleWarnings({ proteinScale }: Pick<Matrix, "proteinScale">): string[] {
  if (!proteinScale?.isAssumed) return [];
  return [
    `No file of this run states the scale of its protein values, so the instrument's usual factor of ${proteinScale.factor} is assumed. Its cell_feature_matrix.h5 would settle that.`,
  ];
}

export function readSignals(dataset: Dataset, wantedGenes: string[], units: Mode): Promise<Signals> {
  return dataset.matrix.required(async (matrix) => {
    const { features, cellCount } = matrix;
    const wanted = new Set(wantedGenes.map((gene) => gene.toUpperCase()));
    const columns = features.map(({ name, type }) =>
      type === "protein" || (type === "gene" && wanted.has(name.toUpperCase()))
        ? new Float32Array(cellCount)
        : undefined,
    );
    const isGene = Uint8Array.from(features, ({ type }) => Number(type === "gene"));
    const totals = new Float32Array(cellCount);
    await matrix.scan(({ cells, features: rows, values }) => {
      for (let i = 0; i < values.length; i++) {
        const column = columns[rows[i]];
        if (column) column[cells[i]] += values[i];
        totals[cells[i]] += isGene[rows[i]] * values[i];
      }
    });
    const names = namesOf(matrix);
    const signals: Signals = {
      ...names,
      cellIds: await matrix.cellIds(),
      totals,
      intensities: new Map(),
      counts: new Map(),
      warnings: scaleWarnings(matrix),
    };
    const factor = matrix.proteinScale?.factor ?? 1;
    const asStored = (value: number): number =>
      Math.abs(value * factor - Math.round(value * factor)) < 1e-6 * value * factor
        ? Math.round(value * factor)
        : value * factor;
    columns.forEach((column, f) => {
      const key = features[f].name.toUpperCase();
      if (column && isGene[f]) signals.counts.set(key, [...(signals.counts.get(key) ?? []), column]);
      else if (column)
        signals.intensities.set(
          names.proteins[signals.intensities.size],
          units === "compat" ? column.map(asStored) : column,
        );
    });
    return signals;
  });
}

export function take(values: Float32Array, rows: Int32Array): Float32Array {
  if (rows.length === values.length && rows.every((row, i) => row === i)) return values;
  const taken = new Float32Array(rows.length);
  for (let i = 0; i < rows.length; i++) taken[i] = values[rows[i]];
  return taken;
}

/** Keeps the cells that have a position. */
export async function placed(dataset: Dataset, signals: Signals): Promise<Signals & Positions> {
  const { x, y, placed: count } = await geometryOf(dataset, signals.cellIds);
  if (count < 2)
    throw new UserError(
      `${dataset.path} gives no positions for the matrix's cells. Add its cells.parquet, and check that both are from one run.`,
    );
  if (count === x.length) return { ...signals, x, y };
  const rows = indicesWhere(x.length, (cell) => Number.isFinite(x[cell] + y[cell]));
  return {
    ...signals,
    x: Float64Array.from(rows, (row) => x[row]),
    y: Float64Array.from(rows, (row) => y[row]),
    cellCount: rows.length,
    cellIds: Array.from(rows, (row) => signals.cellIds[row]),
    totals: take(signals.totals, rows),
    intensities: new Map([...signals.intensities].map(([name, values]) => [name, take(values, rows)])),
    counts: new Map([...signals.counts].map(([name, lists]) => [name, lists.map((values) => take(values, rows))])),
    warnings: [...signals.warnings, `${counted(x.length - rows.length, "cell")} without a position are left out.`],
  };
}

/** ln(1 + 10⁴ × count / total), or the count. Features that share the name are averaged. */
export function geneValues({ counts, totals }: Signals, gene: string, isLog = true): Float32Array {
  const lists = counts.get(gene.toUpperCase()) ?? [];
  const values = new Float32Array(totals.length);
  for (const list of lists)
    for (let i = 0; i < values.length; i++)
      if (list[i] > 0) values[i] += (isLog ? Math.log1p((1e4 * list[i]) / totals[i]) : list[i]) / lists.length;
  return values;
}

/** ln(1 + intensity), or the intensity. */
export function proteinValues({ intensities }: Signals, protein: string, isLog = true): Float32Array {
  const stored = intensities.get(protein) ?? new Float32Array();
  if (!isLog) return stored;
  const values = new Float32Array(stored.length);
  for (let i = 0; i < values.length; i++) values[i] = Math.log(1 + stored[i]);
  return values;
}
