/** The first pass over the transcripts: it deals them to the tiles, and learns what is true of the whole slide. */
import type { Grid } from "../../compute/grid";
import { mix } from "../../compute/random";
import { SPOT, type Section } from "../../compute/segmentation/tile";
import type { SparseRows } from "../../compute/sparse";
import { mean, quantileOfSorted, sortedFinite } from "../../compute/statistics";
import { measure } from "../../model/geometry";
import { formatNumber } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { Spool } from "../../support/spool";
import { CountSpool } from "../assignment/counts";
import type { Source } from "../assignment/source";
import type { Drawn } from "./drawn";

const [SAMPLED_ROWS, SAMPLED_CELLS, LARGEST_CELL] = [200_000, 5000, 50_000];

export interface Survey {
  tiles: Grid;
  margin: number;
  spots: Spool;
  /** Of the prior cells. */
  centres: { x: Float64Array; y: Float64Array };
  section: Section;
  sample: SparseRows;
  shareInCells: number;
}

/** The plane of least squares takes out the slide's tilt. A depth of 0 means that z says nothing. */
export function fitSection(x: number[], y: number[], z: number[]): Section {
  const [mx, my, mz] = [x, y, z].map(mean);
  const moment = (a: number[], ma: number, b: number[], mb: number): number =>
    a.reduce((total, value, i) => total + (value - ma) * (b[i] - mb), 0);
  const [xx, yy, xy] = [moment(x, mx, x, mx) + 1e-6, moment(y, my, y, my) + 1e-6, moment(x, mx, y, my)];
  const [xz, yz, determinant] = [moment(x, mx, z, mz), moment(y, my, z, mz), xx * yy - xy * xy];
  const [byX, byY] = [(xz * yy - yz * xy) / determinant || 0, (yz * xx - xz * xy) / determinant || 0];
  const atOrigin = mz - byX * mx - byY * my || 0;
  const residuals = sortedFinite(z.map((value, i) => value - atOrigin - byX * x[i] - byY * y[i]));
  const [low, high] = [0.01, 0.99].map((share) => quantileOfSorted(residuals, share) || 0);
  return { plane: [atOrigin, byX, byY], low, depth: high - low > 1e-4 ? high - low : 0 };
}

export async function survey(
  source: Source,
  drawn: Drawn | undefined,
  tiles: Grid,
  margin: number,
  folder: string,
  report: (fraction: number) => void,
): Promise<Survey> {
  const { cellIds } = source;
  const spots = new Spool(folder, "spots", SPOT.width);
  const stride = Math.ceil(cellIds.length / SAMPLED_CELLS);
  const sample = new CountSpool(folder, "sample", Math.ceil(cellIds.length / stride), source.genes.length);
  // Per cell: the count and the sums of x and y, of its other transcripts and then of its nuclear ones.
  const sums = new Float64Array(6 * cellIds.length);
  const [heights, sampledBelow] = [[[], [], []] as number[][], (2 ** 32 * SAMPLED_ROWS) / source.count];
  const { words, floats } = spots;
  let [used, inCells] = [0, 0];
  await source.scan(({ first, x, y, z, gene, prior }) => {
    for (let i = 0; i < gene.length; i++) {
      if (prior[i] >= 0 && Number.isFinite(x[i] + y[i])) {
        sums[3 * prior[i]]++;
        sums[3 * prior[i] + 1] += x[i];
        sums[3 * prior[i] + 2] += y[i];
      }
      if (gene[i] < 0) continue;
      used++;
      inCells += Number(prior[i] >= 0);
      if (prior[i] >= 0 && (prior[i] >> 1) % stride === 0) sample.add((prior[i] >> 1) / stride, gene[i], 1);
      if (mix(first + i) < sampledBelow && Number.isFinite(z[i]))
        [x, y, z].forEach((axis, d) => heights[d].push(axis[i]));
      floats[SPOT.x] = x[i];
      floats[SPOT.y] = y[i];
      floats[SPOT.z] = z[i];
      words[SPOT.gene] = gene[i];
      words[SPOT.cell] = prior[i];
      const own = tiles.binAt(x[i], y[i]);
      const from = tiles.binAt(x[i] - margin, y[i] - margin);
      const across = tiles.binAt(x[i] + margin, y[i] - margin) - from;
      for (let row = from, last = tiles.binAt(x[i] - margin, y[i] + margin); row <= last; row += tiles.columns)
        for (let tile = row; tile <= row + across; tile++) {
          words[SPOT.row] = tile === own ? first + i : ~(first + i);
          spots.add(tile);
        }
    }
  }, report);

  const giant = cellIds
    .slice(0, drawn?.first)
    .findIndex((_, c) => sums[6 * c + (source.has.nuclei ? 3 : 0)] > LARGEST_CELL);
  if (giant >= 0)
    throw new FileError(
      source.path,
      `its cell "${cellIds[giant]}" has over ${formatNumber(LARGEST_CELL)} transcripts`,
      `If that value means no cell, give --unassigned ${cellIds[giant]}.`,
    );
  const [x, y] = [1, 2].map((d) =>
    Float64Array.from(cellIds, (_, c) =>
      sums[6 * c + 3] > 0 ? sums[6 * c + 3 + d] / sums[6 * c + 3] : sums[6 * c + d] / sums[6 * c],
    ),
  );
  if (drawn) {
    const own = measure(drawn.index.geometry);
    x.set(own.x, drawn.first);
    y.set(own.y, drawn.first);
  }
  return {
    tiles,
    margin,
    spots,
    centres: { x, y },
    section: fitSection(heights[0], heights[1], heights[2]),
    sample: sample.asRows(),
    shareInCells: inCells / used,
  };
}
