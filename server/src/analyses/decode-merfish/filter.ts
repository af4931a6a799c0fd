/** Which calls to keep, so that the blank codewords among them are as rare as asked. */
import { standardDeviation } from "../../compute/correlation";
import { CALL } from "../../compute/images/calls";
import { placeOf, positions, someAround, triple } from "../../compute/images/volume";
import { fitLogistic, logOdds } from "../../compute/logistic";
import { ascendingOrder } from "../../compute/ranks";
import { indicesWhere, mean, quantileOfSorted, sortedFinite, sum } from "../../compute/statistics";
import { distinct } from "../../support/collections";
import type { Setup, Word } from "./setup";

/** What a call is judged by. */
export const TRAIT = { word: 0, magnitude: 1, area: 2, distance: 3, signal: 4, contrast: 5, inertia: 6, width: 9 };
const [MOST_BINS, CALLS_PER_BIN, CURVE_POINTS] = [10, 20, 60];
/** A small bin may lack blanks by luck, so each also counts so many calls at the share of the bins around it. */
const BORROWED = 40;
/** If even the best calls are false as often as this, the images show no molecules. */
const HOPELESS = 0.5;

/** Lower for a call that is more likely to be true. */
type Score = (traits: Float32Array) => number;
type IsBlank = (traits: Float32Array) => boolean;

export interface Filter {
  keeps: (traits: Float32Array) => boolean;
  isReached: boolean;
  /** On blank codewords that took no part in the fit. */
  heldOutRate: number;
  /** As shares of all calls. */
  sweep: { kept: number; rate: number }[];
}

/** The misidentification rate: calls per blank codeword, over calls per codeword. NaN without blanks or calls. */
export function blankRate(words: Pick<Word, "isBlank">[], blankCalls: number, calls: number): number {
  return blankCalls / words.filter(({ isBlank }) => isBlank).length / (calls / words.length);
}

export function traitsOf({ words, decoding: { bitCount } }: Setup, call: Float32Array): Float32Array {
  const { bits } = words[call[CALL.word]];
  const on = bits.reduce((total, bit) => total + call[CALL.bits + bit - 1], 0);
  const off = (sum(call.subarray(CALL.bits, CALL.bits + bitCount)) - on) / (bitCount - bits.length) || 0;
  const own = [CALL.word, CALL.magnitude, CALL.area, CALL.distance].map((column) => call[column]);
  return Float32Array.of(...own, on / bits.length, on / bits.length - off, ...call.subarray(CALL.inertia, CALL.bits));
}

/**
 * The share of blanks among the calls of like magnitude, area and distance. A blank is left out of its own count, so
 * that it is judged as a false call of a gene would be.
 */
function byBlankFraction(calls: Float32Array[], isBlank: IsBlank): Score {
  const count = Math.min(MOST_BINS, Math.max(2, Math.floor(Math.cbrt(calls.length / CALLS_PER_BIN))));
  const axes = [TRAIT.magnitude, TRAIT.area, TRAIT.distance].map((trait) => {
    const sorted = sortedFinite(calls.map((call) => call[trait]));
    const edgeAt = (share: number): number =>
      trait === TRAIT.distance
        ? sorted[0] + share * (sorted[sorted.length - 1] - sorted[0])
        : quantileOfSorted(sorted, share);
    return { trait, edges: distinct(positions(1, count - 1).map((i) => edgeAt(i / count))) };
  });
  const binOf = (call: Float32Array): number =>
    axes.reduce((bin, { trait, edges }) => bin * count + edges.findLastIndex((edge) => call[trait] >= edge) + 1, 0);
  const [all, blanks] = [0, 0].map(() => new Float64Array(count ** 3));
  for (const call of calls) {
    all[binOf(call)]++;
    blanks[binOf(call)] += Number(isBlank(call));
  }
  const [shape, usual] = [triple(() => count), sum(blanks) / calls.length];
  const around = all.map((_, bin) => {
    let [nearBlanks, near] = [usual - blanks[bin], 1 - all[bin]];
    someAround(shape, placeOf(bin, shape), [1, 1, 1], (other) => {
      nearBlanks += blanks[other];
      near += all[other];
    });
    return nearBlanks / near;
  });
  return (call) => {
    const bin = binOf(call);
    return (Math.max(0, blanks[bin] - Number(isBlank(call))) + BORROWED * around[bin]) / (all[bin] + BORROWED);
  };
}

/** The log-odds of being a blank, fitted on all blanks and as many genes. */
function byRegression(calls: Float32Array[], isBlank: IsBlank): Score {
  const [blanks, genes] = [calls.filter(isBlank), calls.filter((call) => !isBlank(call))];
  if (blanks.length < 2) return () => 0;
  const step = Math.max(1, genes.length / blanks.length);
  const rows = [...blanks, ...positions(0, Math.floor(genes.length / step)).map((i) => genes[Math.floor(i * step)])];
  const columns = positions(1, TRAIT.width - 1).map((trait) => rows.map((row) => row[trait]));
  const [centres, spreads] = [columns.map(mean), columns.map(standardDeviation)];
  const scaled = (call: Float32Array): Float32Array =>
    call.slice(1).map((value, i) => (value - centres[i]) / (spreads[i] || 1));
  const features = new Float32Array(rows.length * columns.length);
  rows.forEach((row, i) => features.set(scaled(row), i * columns.length));
  const labels = Uint8Array.from(rows, (row) => Number(isBlank(row)));
  const weights = fitLogistic(
    features,
    columns.length,
    labels,
    indicesWhere(rows.length, () => true),
  );
  return (call) => logOdds(weights, scaled(call), 0);
}

/** `share` is that of the codewords which `isBlank` takes for blanks. */
function fitCut({ given }: Setup, calls: Float32Array[], isBlank: IsBlank, share: number): Omit<Filter, "heldOutRate"> {
  const score = (given.filter === "lr" ? byRegression : byBlankFraction)(calls, isBlank);
  const scores = Float32Array.from(calls, score);
  const [order, cuts] = [ascendingOrder(scores), [] as { limit: number; kept: number; rate: number }[]];
  let [blanks, genesAtLastCut] = [0, 0];
  order.forEach((i, place) => {
    blanks += Number(isBlank(calls[i]));
    if (scores[order[place + 1]] === scores[i] || place + 1 - blanks === genesAtLastCut) return;
    genesAtLastCut = place + 1 - blanks;
    cuts.push({ limit: scores[i], kept: (place + 1) / calls.length, rate: blanks / share / (place + 1) });
  });
  const met = cuts.findLast(({ rate }) => rate <= given.fdr);
  const best = cuts.reduce((a, b) => (b.rate <= a.rate ? b : a), { limit: -Infinity, rate: HOPELESS });
  const [{ limit }, every] = [met ?? best, Math.ceil(cuts.length / CURVE_POINTS)];
  return {
    keeps: (call) => Math.fround(score(call)) <= limit,
    isReached: met !== undefined,
    sweep: cuts.filter((_, i) => (cuts.length - 1 - i) % every === 0).map(({ kept, rate }) => ({ kept, rate })),
  };
}

export function fitFilter(setup: Setup, calls: Float32Array[]): Filter {
  const { words, given } = setup;
  const isBlank: IsBlank = (call) => words[call[TRAIT.word]].isBlank;
  if (given.filter === "none" || !calls.some(isBlank))
    return { keeps: () => true, isReached: true, heldOutRate: NaN, sweep: [] };
  const blanks = [...words.keys()].filter((word) => words[word].isBlank);
  const heldOut = [0, 1].map((half) => {
    const held = new Set(blanks.filter((_, i) => i % 2 === half));
    if (held.size === 0 || held.size === blanks.length) return NaN;
    const isHeld: IsBlank = (call) => held.has(call[TRAIT.word]);
    const rest = calls.filter((call) => !isHeld(call));
    const share = (blanks.length - held.size) / (words.length - held.size);
    const kept = calls.filter(fitCut(setup, rest, (call) => isBlank(call) && !isHeld(call), share).keeps);
    return kept.filter(isHeld).length / held.size / (kept.length / words.length);
  });
  return { ...fitCut(setup, calls, isBlank, blanks.length / words.length), heldOutRate: mean(heldOut) };
}
