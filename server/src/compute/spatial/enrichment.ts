/** How often one group's points have another's as neighbours, against the exact moments under shuffled labels. */
import { sumByGroup } from "../by-group";
import type { NeighbourTable } from "../neighbours/exact";
import { sum } from "../statistics";
import { hasEdge } from "./edges";
import { upperTail } from "./skewed-tail";

export interface Contact {
  group: number;
  neighbour: number;
  observed: number;
  expected: number;
  /** NaN where shuffling cannot change the count. */
  z: number;
  /** Two-sided. */
  pValue: number;
}

/** The edges, and how many ordered pairs of different edges lie in each way. */
interface EdgePairs {
  edges: number;
  opposite: number;
  sameSource: number;
  sameTarget: number;
  chained: number;
  apart: number;
}

function countEdges(table: NeighbourTable, groupOf: Int32Array, groupCount: number): [Float64Array, EdgePairs] {
  const { k, indices } = table;
  const counts = new Float64Array(groupCount * groupCount);
  const [leaving, arriving] = [new Int32Array(groupOf.length), new Int32Array(groupOf.length)];
  let opposite = 0;
  for (let from = 0; from < groupOf.length; from++) {
    if (groupOf[from] < 0) continue;
    for (let at = from * k; at < (from + 1) * k; at++) {
      const to = indices[at];
      if (to < 0 || groupOf[to] < 0) continue;
      counts[groupOf[from] * groupCount + groupOf[to]]++;
      leaving[from]++;
      arriving[to]++;
      if (hasEdge(table, to, from)) opposite++;
    }
  }
  let [sameSource, sameTarget, through] = [0, 0, 0];
  for (let point = 0; point < groupOf.length; point++) {
    sameSource += leaving[point] * (leaving[point] - 1);
    sameTarget += arriving[point] * (arriving[point] - 1);
    through += leaving[point] * arriving[point];
  }
  const [edges, chained] = [sum(counts), 2 * (through - opposite)];
  const apart = edges * edges - edges - opposite - sameSource - sameTarget - chained;
  return [counts, { edges, opposite, sameSource, sameTarget, chained, apart }];
}

function fallingPower(base: number, exponent: number): number {
  return exponent === 0 ? 1 : Math.max(0, base) * fallingPower(base - 1, exponent - 1);
}

/** Every ordered pair of groups, row by row. Points of group −1 keep their places, and their edges are left out. */
export function neighbourEnrichment(table: NeighbourTable, groupOf: Int32Array, groupCount: number): Contact[] {
  const sizes = sumByGroup(groupOf, groupCount);
  const total = sum(sizes);
  const [counts, { edges, opposite, sameSource, sameTarget, chained, apart }] = countEdges(table, groupOf, groupCount);
  return Array.from(counts, (observed, at) => {
    const [group, neighbour] = [Math.floor(at / groupCount), at % groupCount];
    /** That so many given points are of the one group, and so many others of the other. */
    const chance = (own: number, other: number): number =>
      (group === neighbour
        ? fallingPower(sizes[group], own + other)
        : fallingPower(sizes[group], own) * fallingPower(sizes[neighbour], other)) /
      (fallingPower(total, own + other) || 1);
    const expected = edges * chance(1, 1);
    const square =
      expected +
      sameSource * chance(1, 2) +
      sameTarget * chance(2, 1) +
      apart * chance(2, 2) +
      (group === neighbour ? opposite * chance(1, 1) + chained * chance(1, 2) : 0);
    const variance = square - expected ** 2;
    const deviation = variance > 1e-14 * square ? Math.sqrt(variance) : NaN;
    const z = (observed - expected) / deviation;
    // A small count is skewed like a multiple of a Poisson variable.
    const above = upperTail(z, deviation / expected);
    const below = z < -5 ? upperTail(-z) : 1 - above;
    return { group, neighbour, observed, expected, z, pValue: 2 * Math.min(above, below) };
  });
}
