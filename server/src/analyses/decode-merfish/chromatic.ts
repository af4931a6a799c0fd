/** How each readout colour is magnified and shifted against the bluest, from molecules that are seen in both. */
import { CALL, type BitFiles } from "../../compute/images/calls";
import { placeOf, someAround, triple, type Triple } from "../../compute/images/volume";
import { Random } from "../../compute/random";
import { sum } from "../../compute/statistics";
import type { Box } from "../../protocol/geometry";
import { distinct } from "../../support/collections";
import { readFloats, type Colours } from "./imaging";
import { emissionOf } from "./optics";
import type { Setup } from "./setup";

const REACH: Triple = [3, 4, 4];
const [LEAST_PAIRS, DRAWS, REFITS, INLIER_UM] = [20, 256, 6, 0.35];
const LIMITS = { scale: [0.85, 1.05], planes: 3.5 };

type Colour = NonNullable<Colours[number]>;

interface Spot {
  at: Triple;
  weight: number;
}
interface Pair {
  from: Triple;
  to: Triple;
  weight: number;
}

/** Per call, the centre of its light in each channel. */
async function centresOf(
  { words, readouts }: Setup,
  { files, window }: { files: BitFiles; window: Box },
  calls: Float32Array[],
): Promise<Map<number, Spot>[]> {
  const spots = calls.map(() => new Map<number, Spot>());
  for (const { bit, channel } of readouts) {
    const values = await readFloats(files.paths[bit - 1]);
    calls.forEach((call, i) => {
      if (!words[call[CALL.word]].bits.includes(bit)) return;
      const spot = spots[i].get(channel) ?? { at: [0, 0, 0], weight: 0 };
      const centre = triple((axis) => Math.round(call[CALL.z + axis]));
      someAround(files.shape, centre, REACH, (at) => {
        if (values[at] <= 0) return;
        placeOf(at, files.shape).forEach((index, axis) => (spot.at[axis] += values[at] * index));
        spot.weight += values[at];
      });
      if (spot.weight > 0) spots[i].set(channel, spot);
    });
  }
  const corner = [0, window[1], window[0]];
  for (const own of spots)
    for (const spot of own.values()) spot.at = triple((axis) => corner[axis] + spot.at[axis] / spot.weight);
  return spots;
}

/** Weighted least squares, with one scale for y and x. */
function fitPairs(pairs: Pair[]): Colour {
  const total = sum(pairs.map(({ weight }) => weight));
  const meanOf = (value: (pair: Pair) => number): number => sum(pairs.map((own) => own.weight * value(own))) / total;
  const [from, to] = (["from", "to"] as const).map((side) => triple((axis) => meanOf((pair) => pair[side][axis])));
  const moment = (side: "from" | "to", centre: Triple): number =>
    meanOf((pair) => sum([1, 2].map((axis) => (pair.from[axis] - from[axis]) * (pair[side][axis] - centre[axis]))));
  const lateral = moment("to", to) / moment("from", from) || 1;
  const scale: Triple = [1, lateral, lateral];
  return { scale, offset: triple((axis) => to[axis] - scale[axis] * from[axis]) };
}

/** By random sample consensus. */
function fitRobustly(pairs: Pair[], voxelUm: Triple): Colour {
  const [random, reach] = [new Random(1729, 0), Math.max(INLIER_UM, voxelUm[0] / 2)];
  const inliersOf = ({ scale, offset }: Colour): Pair[] =>
    pairs.filter(
      ({ from, to }) =>
        Math.hypot(...triple((axis) => voxelUm[axis] * (scale[axis] * from[axis] + offset[axis] - to[axis]))) <= reach,
    );
  let best: Pair[] = [];
  for (let draw = 0; draw < DRAWS; draw++) {
    const inliers = inliersOf(fitPairs([0, 1, 2].map(() => pairs[random.below(pairs.length)])));
    if (inliers.length > best.length) best = inliers;
  }
  for (let refit = 0; refit < REFITS; refit++) best = inliersOf(fitPairs(best));
  return fitPairs(best);
}

/** The samples were made with the colours `before`. A colour with too few pairs, or an unlikely fit, keeps its own. */
export async function fitColours(
  setup: Setup,
  samples: { files: BitFiles; window: Box }[],
  calls: Float32Array[][],
  before: Colours,
): Promise<Colours> {
  const channels = distinct(setup.readouts.map(({ channel }) => channel));
  const [reference, ...others] = channels.sort((a, b) => emissionOf(setup, a) - emissionOf(setup, b) || a - b);
  let spots: Map<number, Spot>[] = [];
  for (const [i, sample] of samples.entries()) {
    const genes = calls[i].filter((call) => !setup.words[call[CALL.word]].isBlank);
    spots = spots.concat(await centresOf(setup, sample, genes));
  }
  const colours = [...before];
  for (const channel of others) {
    const all = spots.flatMap((own): Pair[] => {
      const [from, to] = [own.get(reference), own.get(channel)];
      return from && to ? [{ from: from.at, to: to.at, weight: Math.sqrt(from.weight * to.weight) }] : [];
    });
    if (all.length < LEAST_PAIRS) continue;
    const pairs = all.sort((a, b) => a.weight - b.weight).slice(all.length >= 2 * LEAST_PAIRS ? all.length >> 2 : 0);
    const [step, { scale, offset } = { scale: [1, 1, 1], offset: [0, 0, 0] }] = [
      fitRobustly(pairs, setup.voxelUm),
      before[channel],
    ];
    const joined = {
      scale: triple((axis) => scale[axis] * step.scale[axis]),
      offset: triple((axis) => scale[axis] * step.offset[axis] + offset[axis]),
    };
    const [least, most] = LIMITS.scale;
    if (joined.scale[1] >= least && joined.scale[1] <= most && Math.abs(joined.offset[0]) <= LIMITS.planes)
      colours[channel] = joined;
  }
  return colours;
}
