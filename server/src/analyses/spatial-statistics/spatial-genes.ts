/** Moran's I: the genes whose expression is alike in neighbouring cells. */
import { neighbourMeans } from "../../compute/neighbours/planar";
import { lowerBound, type SparseRows } from "../../compute/sparse";
import { moransI } from "../../compute/spatial/moran";
import { adjustKnownPValues } from "../../compute/statistics";
import type { Report, Workers } from "../../compute/workers";
import { namedBars } from "../../figures/charts";
import { tissueMap } from "../../figures/point-map";
import { counted, formatNumber } from "../../protocol/text";
import { falling, sevenDigits, tableOf } from "../outputs";
import { numberValues, SIGNIFICANT, type Finding } from "./finding";
import type { SpatialParameters } from "./parameters";
import type { Linked, Tissue } from "./tissue";

const BARS = 20;

function columnOf({ rowCount, starts, columns, values }: SparseRows, column: number): Float32Array {
  const dense = new Float32Array(rowCount);
  for (let row = 0; row < rowCount; row++) {
    const at = lowerBound(columns, starts[row], starts[row + 1], column);
    if (at < starts[row + 1] && columns[at] === column) dense[row] = values[at];
  }
  return dense;
}

export async function describeGenes(
  tissue: Linked,
  { names, matrix }: NonNullable<Tissue["genes"]>,
  { minCells, minMoran, mappedGenes }: SpatialParameters,
  workers: Workers,
  report: Report,
): Promise<Finding> {
  const found = await moransI(matrix, tissue.near, workers, report);
  const pValues = found.map(({ stored, pValue }) => (stored < minCells ? NaN : pValue));
  const qValues = adjustKnownPValues(pValues);
  const isPatterned = (gene: number): boolean => qValues[gene] <= SIGNIFICANT && found[gene].moran >= minMoran;
  const order = falling([...names.keys()], (gene) => found[gene].moran);
  const patterned = order.filter(isPatterned);
  const rows = order.map((gene) => ({
    ...{ gene: names[gene], morans_i: sevenDigits(found[gene].moran), z: sevenDigits(found[gene].z) },
    ...{
      p_normal: sevenDigits(found[gene].pNormal),
      p_value: sevenDigits(pValues[gene]),
      q_value: sevenDigits(qValues[gene]),
    },
    ...{ n_cells: found[gene].stored, patterned: isPatterned(gene) },
  }));
  const maps = patterned.slice(0, mappedGenes).map((gene, rank) => ({
    id: `spatial_gene_${rank + 1}`,
    gene,
    values: neighbourMeans(tissue.wide, columnOf(matrix, gene)),
  }));
  const bars = (patterned.length > 0 ? patterned : order.filter((gene) => !Number.isNaN(pValues[gene])))
    .slice(0, BARS)
    .map((gene): [string, number] => [names[gene], found[gene].moran]);
  const leaders = patterned.slice(0, 3).map((gene) => names[gene]);
  return {
    summary: {
      genes: names.length,
      patternedGenes: patterned.length,
      topGene: leaders.at(0) ?? null,
      topMoran: patterned.length > 0 ? sevenDigits(found[patterned[0]].moran) : null,
    },
    highlights: [["Patterned genes", `${formatNumber(patterned.length)} of ${formatNumber(names.length)}`]],
    sentence:
      patterned.length > 0
        ? `A spatial pattern shows in ${counted(patterned.length, "gene")}, most of all in ${leaders.join(", ")}.`
        : "No gene shows a spatial pattern.",
    tables: [
      tableOf(
        "morans_i",
        "Spatial genes",
        `Moran's I of every gene. A patterned gene has q ≤ ${SIGNIFICANT} and I ≥ ${minMoran}.`,
        rows,
      ),
    ],
    figures: [
      {
        id: "morans_i",
        title: patterned.length > 0 ? "The most patterned genes" : "No gene is patterned",
        caption:
          "Moran's I is 0 for a gene that is scattered at random, and nears 1 where neighbouring cells have the same level. Genes with few counts score low.",
        spec: namedBars(bars, "Moran's I", [Math.min(0, ...bars.map(([, moran]) => moran)), 1]),
      },
      ...maps.map(({ id, gene, values }) => ({
        id,
        title: `${names[gene]} (I = ${found[gene].moran.toFixed(2)})`,
        caption: `Each dot is a cell, coloured by the mean log-normalised count of its ${tissue.wide.k} neighbours.`,
        spec: tissueMap(tissue, { title: `${names[gene]}, smoothed`, values }),
      })),
    ],
    perCell: maps.map(({ id, gene, values }) => numberValues(id, `${names[gene]}, smoothed`, values, 3)),
  };
}
