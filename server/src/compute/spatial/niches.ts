/** Niches: k-means on the groups' shares among each point and its neighbours (Schürch et al., 2020). */
import { standardDeviation } from "../correlation";
import { kMeans } from "../kmeans";
import type { NeighbourTable } from "../neighbours/exact";
import type { Points } from "../pca";
import { Random } from "../random";
import { float32s } from "../shared";
import { descendingOrder, indicesWhere, mean } from "../statistics";
import type { Report, Workers } from "../workers";

/** The centres are fitted on so many points. */
export const NICHE_SAMPLE = 50_000;
const SHUFFLES = 10;
/** The neighbourhoods must vary more than shuffled ones: by this factor, and by so many of the shuffles' deviations. */
const LEAST = { ratio: 1.1, deviations: 6 };
/** In standard deviations of the sampling noise. k-means cuts pure noise into parts that are up to about 2 apart. */
export const LEAST_SEPARATION = 2.5;

export interface NicheSettings {
  count: number;
  merges: boolean;
  seed: number;
}

export interface Niches {
  /** The variance of the neighbourhoods' shares, over that with shuffled labels. */
  heterogeneity: number;
  /** Zero if the groups are evenly mixed. */
  count: number;
  /** By falling size. −1 for a point without a group in its neighbourhood. */
  nicheOf: Int32Array;
}

/** Fills `groups` with those of the point and its neighbours, and returns how many there are. */
function gather({ k, indices }: NeighbourTable, groupOf: Int32Array, point: number, groups: Int32Array): number {
  let size = 0;
  if (groupOf[point] >= 0) groups[size++] = groupOf[point];
  for (let at = point * k; at < (point + 1) * k && indices[at] >= 0; at++)
    if (groupOf[indices[at]] >= 0) groups[size++] = groupOf[indices[at]];
  return size;
}

/** Writes the shares of the sampled points, and returns their total variance and the mean of 1 / size. */
function fillShares(
  table: NeighbourTable,
  groupOf: Int32Array,
  sample: Int32Array,
  { count, dimensions, values }: Points,
): { variance: number; noise: number } {
  const [groups, means] = [new Int32Array(table.k + 1), new Float64Array(dimensions)];
  let [squares, noise] = [0, 0];
  values.fill(0);
  for (let row = 0; row < count; row++) {
    const size = gather(table, groupOf, sample[row], groups);
    for (let n = 0; n < size; n++) values[row * dimensions + groups[n]] += 1 / size;
    for (let n = 0; n < size; n++) {
      squares += values[row * dimensions + groups[n]] / size;
      means[groups[n]] += 1 / (size * count);
    }
    noise += 1 / (size * count);
  }
  return { variance: means.reduce((left, share) => left - share * share, squares / count), noise };
}

interface Centre {
  shares: Float64Array;
  size: number;
}

function centresOf({ dimensions, values }: Points, labels: Int32Array, count: number): Centre[] {
  const centres = Array.from({ length: count }, () => ({ shares: new Float64Array(dimensions), size: 0 }));
  labels.forEach((label, row) => {
    centres[label].size++;
    for (let d = 0; d < dimensions; d++) centres[label].shares[d] += values[row * dimensions + d];
  });
  return centres.flatMap(({ shares, size }) => (size > 0 ? [{ shares: shares.map((sum) => sum / size), size }] : []));
}

/** The distance of two centres, over the deviation along it of neighbourhoods drawn at random from their midpoint. */
function separation(a: Centre, b: Centre, noise: number): number {
  let [length, first, second] = [0, 0, 0];
  a.shares.forEach((share, d) => {
    const [gap, middle] = [share - b.shares[d], (share + b.shares[d]) / 2];
    length += gap * gap;
    first += middle * gap;
    second += middle * gap * gap;
  });
  return length / Math.sqrt(noise * (second - first * first)) || 0;
}

function mergeAlike(centres: Centre[], noise: number): Centre[] {
  const pairs = centres.flatMap((a, i) => centres.slice(i + 1).map((b) => ({ a, b, gap: separation(a, b, noise) })));
  const closest = pairs.filter(({ gap }) => gap < LEAST_SEPARATION).sort((p, q) => p.gap - q.gap);
  if (closest.length === 0) return centres;
  const [{ a, b }] = closest;
  const size = a.size + b.size;
  const merged = { size, shares: a.shares.map((share, d) => (share * a.size + b.shares[d] * b.size) / size) };
  return mergeAlike([...centres.filter((centre) => centre !== a && centre !== b), merged], noise);
}

function nearestCentres(table: NeighbourTable, groupOf: Int32Array, centres: Centre[]): Int32Array {
  const groups = new Int32Array(table.k + 1);
  const lengths = centres.map(({ shares }) => shares.reduce((total, share) => total + share * share, 0));
  const nearest = new Int32Array(groupOf.length).fill(-1);
  for (let point = 0; point < groupOf.length; point++) {
    const size = gather(table, groupOf, point, groups);
    for (let c = 0, least = Infinity; size > 0 && c < centres.length; c++) {
      let product = 0;
      for (let n = 0, { shares } = centres[c]; n < size; n++) product += shares[groups[n]];
      const distance = lengths[c] - (2 * product) / size;
      if (distance >= least) continue;
      least = distance;
      nearest[point] = c;
    }
  }
  return nearest;
}

/** Points of group −1 count in no neighbourhood, but get the niche of their own. */
export async function findNiches(
  table: NeighbourTable,
  groupOf: Int32Array,
  groupCount: number,
  { count, merges, seed }: NicheSettings,
  workers: Workers,
  report?: Report,
): Promise<Niches> {
  const random = new Random(seed, 71);
  const grouped = indicesWhere(groupOf.length, (point) => groupOf[point] >= 0);
  const sample = random
    .permutation(grouped.length)
    .slice(0, NICHE_SAMPLE)
    .map((row) => grouped[row])
    .sort();
  const points = { count: sample.length, dimensions: groupCount, values: float32s(sample.length * groupCount) };
  const shuffled = groupOf.slice();
  const byChance = Array.from({ length: SHUFFLES }, () => {
    const order = random.permutation(grouped.length);
    for (let row = 0; row < order.length; row++) shuffled[grouped[row]] = groupOf[grouped[order[row]]];
    return fillShares(table, shuffled, sample, points).variance;
  });
  const { variance, noise } = fillShares(table, groupOf, sample, points);
  const usual = mean(byChance);
  const none = { heterogeneity: usual > 1e-6 ? variance / usual : 1, count: 0, nicheOf: groupOf.map(() => -1) };
  if (none.heterogeneity < LEAST.ratio || variance < usual + LEAST.deviations * standardDeviation(byChance))
    return none;

  const found = centresOf(points, await kMeans(points, Math.min(count, points.count), seed, workers, report), count);
  const centres = merges ? mergeAlike(found, noise) : found;
  const nearest = nearestCentres(table, groupOf, centres);
  const sizes = centres.map(() => 0);
  for (const centre of nearest) if (centre >= 0) sizes[centre]++;
  const order = descendingOrder(sizes).filter((centre) => sizes[centre] > 0);
  const numbers = sizes.map((_, centre) => order.indexOf(centre));
  return order.length < 2
    ? none
    : { ...none, count: order.length, nicheOf: nearest.map((c) => (c < 0 ? -1 : numbers[c])) };
}
