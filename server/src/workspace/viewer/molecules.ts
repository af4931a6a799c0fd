/** The transcripts in view, as points while they are few enough to tell apart, and else as a density map. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Box } from "../../protocol/geometry";
import { toRgb, type Rgb } from "../../protocol/palette";
import { NO_QUALITY, type MoleculeQuery, type Molecules } from "../../protocol/view";
import { UserError } from "../../support/errors";
import { writeBlock } from "../blocks";
import type { OpenRun } from "../open-run";
import type { Visit } from "./transcript-index";

const MAX_POINTS = 150_000;
const MAX_BINS = 250_000;
const MAX_NAMES = 60_000;
/** A gene with this few in view stays as points beside the map, so that it is not lost among the others. */
const RARE_POINTS = 2000;
/** More would hide the map. */
const ALL_RARE_POINTS = 6000;
/** A run with more is shown from a sample while it is being indexed. */
const QUICKLY_INDEXED = 5_000_000;

function gridOver([x0, y0, x1, y1]: Box, binUm: number): Molecules["grid"] {
  const [left, top] = [Math.floor(x0 / binUm), Math.floor(y0 / binUm)];
  const [columns, rows] = [Math.floor(x1 / binUm) + 1 - left, Math.floor(y1 / binUm) + 1 - top];
  if (!(columns > 0 && rows > 0 && binUm > 0 && Number.isFinite(columns * rows)))
    throw new UserError("The box or the bin size is not valid. Give a box with its minima first, and a bin above 0.");
  if (columns * rows > MAX_BINS) return gridOver([x0, y0, x1, y1], 2 * binUm);
  return { box: [left, top, left + columns, top + rows].map((edge) => edge * binUm) as Box, columns, rows, binUm };
}

/** Sorts transcripts into points and bins as they come. The outcome depends on each gene's count alone, not on the order. */
class Gathering {
  total = 0;
  readonly grid: Molecules["grid"];
  /** Per gene x, y and quality, until it is binned. */
  private readonly points: (number[] | undefined)[];
  private readonly colors: Rgb[];
  /** Per bin: the count, and the sums of red, green and blue. */
  private sums = new Float32Array();
  private isCrowded = false;

  constructor(
    private readonly query: MoleculeQuery,
    private readonly mostPoints: number,
  ) {
    this.grid = gridOver(query.box, query.binUm);
    this.points = query.names.map(() => []);
    this.colors = query.names.map((_, place) => toRgb(query.colors[place] ?? "#ffffff"));
  }

  readonly visit: Visit = (place, { xy, quality }, from, to) => {
    const own = this.points[place];
    if (!own) return void (this.total += this.bin(place, xy, quality, from, to));
    const { box, minQuality } = this.query;
    const [x0, y0, x1, y1] = box;
    for (let i = from; i < to; i++) {
      const x = xy[2 * i];
      const y = xy[2 * i + 1];
      if (!(x >= x0 && x <= x1 && y >= y0 && y <= y1) || quality[i] < minQuality) continue;
      this.total++;
      own.push(x, y, quality[i]);
    }
    if (this.isCrowded) this.binUnlessRare(place);
    else if ((this.isCrowded = this.total > this.mostPoints))
      this.points.forEach((_, gene) => this.binUnlessRare(gene));
  };

  /** Adds those in view to the map, and gives their number. A whole slide passes through this loop. */
  private bin(place: number, xy: Float32Array, quality: Uint8Array, from: number, to: number): number {
    const { sums, query } = this;
    const { columns, rows, binUm, box } = this.grid;
    const [x0, y0, x1, y1] = query.box;
    const [left, top] = box;
    const [red, green, blue] = this.colors[place];
    const { minQuality } = query;
    let count = 0;
    for (let i = from; i < to; i++) {
      const x = xy[2 * i];
      const y = xy[2 * i + 1];
      if (!(x >= x0 && x <= x1 && y >= y0 && y <= y1) || quality[i] < minQuality) continue;
      const column = Math.min(columns - 1, ((x - left) / binUm) | 0);
      const at = 4 * (Math.min(rows - 1, ((y - top) / binUm) | 0) * columns + column);
      sums[at]++;
      sums[at + 1] += red;
      sums[at + 2] += green;
      sums[at + 3] += blue;
      count++;
    }
    return count;
  }

  private binUnlessRare(place: number): void {
    const own = this.points[place];
    if (
      !own ||
      own.length / 3 <= Math.min(RARE_POINTS, Math.min(ALL_RARE_POINTS, this.mostPoints) / this.points.length)
    )
      return;
    if (this.sums.length === 0) this.sums = new Float32Array(4 * this.grid.columns * this.grid.rows);
    const xy = Float32Array.from(own.filter((_, i) => i % 3 < 2));
    this.bin(place, xy, new Uint8Array(xy.length / 2).fill(NO_QUALITY), 0, xy.length / 2);
    this.points[place] = undefined;
  }

  /** Each transcript that was visited stands for `weight`. */
  async finish(weight: number, isEstimate: boolean): Promise<Molecules> {
    const { sums, points, grid } = this;
    const count = points.reduce((total, own) => total + (own?.length ?? 0) / 3, 0);
    const [x, y, name, quality] = [
      new Float32Array(count),
      new Float32Array(count),
      new Uint16Array(count),
      new Uint8Array(count),
    ];
    let at = 0;
    points.forEach((own = [], place) => {
      for (let i = 0; i < own.length; i += 3, at++) {
        x[at] = own[i];
        y[at] = own[i + 1];
        quality[at] = own[i + 2];
        name[at] = place;
      }
    });
    const [counts, rgb] = [new Float32Array(sums.length / 4), new Uint8Array((3 * sums.length) / 4)];
    for (let bin = 0; bin < counts.length; bin++) {
      counts[bin] = weight * sums[4 * bin];
      for (let c = 0; c < 3; c++) rgb[3 * bin + c] = sums[4 * bin + 1 + c] / sums[4 * bin];
    }
    return {
      total: Math.round(weight * this.total),
      binned: points.flatMap((own, place) => (own ? [] : [place])),
      grid,
      isEstimate,
      block: await writeBlock({ x, y, name, quality, counts, rgb }),
    };
  }
}

export async function viewMolecules(run: OpenRun, query: MoleculeQuery, signal: AbortSignal): Promise<Molecules> {
  const { names, box, minQuality } = query;
  if (names.length > MAX_NAMES) throw new UserError("The view shows up to 60,000 genes at once. Hide some.");
  const gathering = new Gathering(query, Math.min(MAX_POINTS, query.mostPoints));
  const { count } = await run.dataset.transcripts.required((transcripts) => transcripts);
  const indexing = run.transcriptIndex();
  const index = await (count <= QUICKLY_INDEXED ? indexing : Promise.race([indexing, sleep(250)]));
  if (index) {
    await index.read(names, box, gathering.visit, signal);
    return gathering.finish(1, false);
  }
  const { x, y, name, total } = await run.dataset.transcripts.required((transcripts) =>
    transcripts.query({ names, box, minQuality, limit: MAX_POINTS + 1 }, signal),
  );
  const point = { xy: new Float32Array(2), quality: Uint8Array.of(NO_QUALITY) };
  for (let i = 0; i < x.length; i++) {
    point.xy[0] = x[i];
    point.xy[1] = y[i];
    gathering.visit(name[i], point, 0, 1);
  }
  return gathering.finish(total / x.length || 1, total > x.length);
}
