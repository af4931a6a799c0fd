/** The Leiden algorithm for modularity (Traag, Waltman and van Eck, 2019), and Louvain, which lacks its refinement. */
import { connectedPieces, localOrder, modularity, reordered, weightedDegrees, type Graph } from "./graph";
import { Random } from "./random";
import { groupItems, sequence } from "./shared";
import { descendingOrder, sum } from "./statistics";
import { defineTask } from "./workers";

/** How far the refinement strays from the best merge. */
const RANDOMNESS = 0.01;
/** A gain below this is rounding error, and acting on it could go on for ever. */
const MIN_GAIN = 1e-9;
const RUN = 256;

/** A graph whose nodes may stand for many. `degrees` includes the edges inside a node, which are not stored. */
interface Level extends Graph<Float32Array> {
  degrees: Float64Array;
}

/** Sums a node's edge weights by the group at their other end. */
class GroupWeights {
  readonly weightOf: Float64Array;
  readonly groups: Int32Array;
  count = 0;

  constructor(capacity: number) {
    this.weightOf = new Float64Array(capacity);
    this.groups = new Int32Array(capacity);
  }

  add(group: number, weight: number): void {
    if (this.weightOf[group] === 0) this.groups[this.count++] = group;
    this.weightOf[group] += weight;
  }

  clear(): void {
    while (this.count > 0) this.weightOf[this.groups[--this.count]] = 0;
  }
}

function degreesByGroup({ nodeCount, degrees }: Level, groupOf: Int32Array): Float64Array {
  const totals = new Float64Array(nodeCount);
  for (let node = 0; node < nodeCount; node++) totals[groupOf[node]] += degrees[node];
  return totals;
}

/** Random, but by short runs of nodes, whose edges are then read from memory together. */
function visitingOrder(nodeCount: number, random: Random): Int32Array {
  if (nodeCount < RUN * RUN) return random.permutation(nodeCount);
  const order = new Int32Array(nodeCount);
  let written = 0;
  for (const run of random.permutation(Math.ceil(nodeCount / RUN)))
    for (let node = run * RUN; node < Math.min(nodeCount, (run + 1) * RUN); node++) order[written++] = node;
  return order;
}

/** Renumbers the groups from 0 in place, and returns how many there are. */
function renumber(groupOf: Int32Array, bound: number): number {
  const numberOf = new Int32Array(bound).fill(-1);
  let count = 0;
  for (let i = 0; i < groupOf.length; i++) {
    if (numberOf[groupOf[i]] < 0) numberOf[groupOf[i]] = count++;
    groupOf[i] = numberOf[groupOf[i]];
  }
  return count;
}

/** Moves nodes to their best community until none wants to. `penalty` is the resolution over the total degree. */
function moveNodes(level: Level, communityOf: Int32Array, penalty: number, random: Random): void {
  const { nodeCount, starts, targets, weights, degrees } = level;
  const totals = degreesByGroup(level, communityOf);
  const sizes = new Int32Array(nodeCount);
  for (let node = 0; node < nodeCount; node++) sizes[communityOf[node]]++;
  const unused = Array.from(sequence(nodeCount).filter((community) => sizes[community] === 0));
  const queue = visitingOrder(nodeCount, random);
  const isQueued = new Uint8Array(nodeCount).fill(1);
  const links = new GroupWeights(nodeCount);

  for (let head = 0, waiting = nodeCount; waiting > 0;) {
    const node = queue[head];
    head = (head + 1) % nodeCount;
    waiting--;
    isQueued[node] = 0;
    const own = communityOf[node];
    const cost = penalty * degrees[node];
    totals[own] -= degrees[node];
    for (let e = starts[node]; e < starts[node + 1]; e++) links.add(communityOf[targets[e]], weights[e]);

    let best = own;
    let bestGain = links.weightOf[own] - cost * totals[own] + MIN_GAIN;
    if (bestGain < 0 && sizes[own] > 1) {
      best = unused[unused.length - 1];
      bestGain = 0;
    }
    for (let i = 0; i < links.count; i++) {
      const community = links.groups[i];
      const gain = links.weightOf[community] - cost * totals[community];
      if (gain <= bestGain) continue;
      best = community;
      bestGain = gain;
    }
    links.clear();
    totals[best] += degrees[node];
    if (best === own) continue;

    if (sizes[best]++ === 0) unused.pop();
    if (--sizes[own] === 0) unused.push(own);
    communityOf[node] = best;
    for (let e = starts[node]; e < starts[node + 1]; e++) {
      const other = targets[e];
      if (isQueued[other] || communityOf[other] === best) continue;
      isQueued[other] = 1;
      queue[(head + waiting++) % nodeCount] = other;
    }
  }
}

/** Splits each community into parts that are well connected to the rest of it, by merging from single nodes. */
function refine(level: Level, communityOf: Int32Array, penalty: number, random: Random): Int32Array {
  const { nodeCount, starts, targets, weights, degrees } = level;
  const communityDegrees = degreesByGroup(level, communityOf);
  const partOf = sequence(nodeCount);
  const partDegrees = degrees.slice();
  const isAlone = new Uint8Array(nodeCount).fill(1);
  const toRest = new Float64Array(nodeCount);
  for (let node = 0; node < nodeCount; node++) {
    for (let e = starts[node]; e < starts[node + 1]; e++) {
      if (communityOf[targets[e]] === communityOf[node]) toRest[node] += weights[e];
    }
  }
  const isWellConnected = (part: number): boolean =>
    toRest[part] >= penalty * partDegrees[part] * (communityDegrees[communityOf[part]] - partDegrees[part]);
  const links = new GroupWeights(nodeCount);

  for (const node of visitingOrder(nodeCount, random)) {
    if (!isAlone[node] || !isWellConnected(node)) continue;
    for (let e = starts[node]; e < starts[node + 1]; e++) {
      if (communityOf[targets[e]] === communityOf[node]) links.add(partOf[targets[e]], weights[e]);
    }
    // The largest of gain/θ plus Gumbel noise is a draw with probability ∝ exp(gain/θ), and cannot overflow.
    let chosen = -1;
    let chosenKey = -Infinity;
    for (let i = 0; i < links.count; i++) {
      const part = links.groups[i];
      const gain = links.weightOf[part] - penalty * degrees[node] * partDegrees[part];
      // The noise stays below 23, so a part this far behind cannot win.
      if (gain < 0 || gain / RANDOMNESS + 23 < chosenKey || !isWellConnected(part)) continue;
      const key = gain / RANDOMNESS - Math.log(-Math.log(random.uniform()));
      if (key <= chosenKey) continue;
      chosen = part;
      chosenKey = key;
    }
    if (chosen >= 0) {
      toRest[chosen] += toRest[node] - 2 * links.weightOf[chosen];
      partDegrees[chosen] += degrees[node];
      partOf[node] = chosen;
      isAlone[node] = isAlone[chosen] = 0;
    }
    links.clear();
  }
  return partOf;
}

function collapse(level: Level, partOf: Int32Array, partCount: number): Level {
  const parts = groupItems(partOf, partCount);
  const starts = new Int32Array(partCount + 1);
  const capacity = Math.min(level.targets.length, partCount * partCount);
  const [targets, weights] = [new Int32Array(capacity), new Float32Array(capacity)];
  const links = new GroupWeights(partCount);
  let written = 0;
  for (let part = 0; part < partCount; part++) {
    for (let m = parts.starts[part]; m < parts.starts[part + 1]; m++) {
      const node = parts.members[m];
      for (let e = level.starts[node]; e < level.starts[node + 1]; e++) {
        const other = partOf[level.targets[e]];
        if (other !== part) links.add(other, level.weights[e]);
      }
    }
    for (let i = 0; i < links.count; i++) {
      targets[written] = links.groups[i];
      weights[written++] = links.weightOf[links.groups[i]];
    }
    links.clear();
    starts[part + 1] = written;
  }
  const degrees = degreesByGroup(level, partOf).slice(0, partCount);
  return {
    nodeCount: partCount,
    starts,
    targets: targets.subarray(0, written),
    weights: weights.subarray(0, written),
    degrees,
  };
}

function iterate(base: Level, initial: Int32Array, penalty: number, random: Random, isLouvain: boolean): Int32Array {
  let level = base;
  let communityOf = initial.slice();
  let nodeOf = sequence(base.nodeCount);
  for (;;) {
    moveNodes(level, communityOf, penalty, random);
    if (renumber(communityOf, level.nodeCount) === level.nodeCount) break;
    let partOf = isLouvain ? communityOf : refine(level, communityOf, penalty, random);
    // If the refinement merged nothing, collapsing whole communities still makes progress.
    if (renumber(partOf, level.nodeCount) === level.nodeCount) partOf = communityOf;
    const partCount = renumber(partOf, level.nodeCount);
    const inherited = new Int32Array(partCount);
    for (let node = 0; node < level.nodeCount; node++) inherited[partOf[node]] = communityOf[node];
    level = collapse(level, partOf, partCount);
    communityOf = inherited;
    nodeOf = nodeOf.map((node) => partOf[node]);
  }
  // Splitting a community that has come apart can only raise the modularity.
  return connectedPieces(
    base,
    nodeOf.map((node) => communityOf[node]),
  ).pieceOf;
}

export interface Communities {
  /** Numbered by falling size. */
  communityOf: Int32Array;
  sizes: number[];
  modularity: number;
}

interface LeidenInput {
  graph: Graph<Float32Array>;
  resolution: number;
  /** −1 goes on until an iteration gains nothing. */
  iterations: number;
  seed: number;
  isLouvain?: boolean;
  /** Starts with other numbers draw differently. */
  start?: number;
}

/** Numbers the communities by falling size. */
export function ranked(groupOf: Int32Array): Omit<Communities, "modularity"> {
  const communityOf = groupOf.slice();
  const sizes = new Int32Array(renumber(communityOf, groupOf.length));
  for (const community of communityOf) sizes[community]++;
  const order = descendingOrder(sizes);
  const rankOf = new Int32Array(order.length);
  order.forEach((community, rank) => (rankOf[community] = rank));
  return { communityOf: communityOf.map((c) => rankOf[c]), sizes: order.map((c) => sizes[c]) };
}

export const leidenTask = defineTask(
  "leiden",
  ({ graph: given, resolution, iterations, seed, isLouvain = false, start = 0 }: LeidenInput): Communities => {
    const order = localOrder(given);
    const graph = reordered(given, order);
    const base = { ...graph, degrees: weightedDegrees(graph) };
    const penalty = resolution / (sum(base.degrees) || 1);
    const random = new Random(seed, 2 + 1000 * start);
    let communityOf = sequence(graph.nodeCount);
    let quality = -Infinity;
    for (let done = 0; done !== iterations; done++) {
      const before = quality;
      communityOf = iterate(base, communityOf, penalty, random, isLouvain);
      quality = modularity(graph, communityOf, resolution);
      if ((iterations < 0 || isLouvain) && quality < before + MIN_GAIN) break;
    }
    const inGivenOrder = new Int32Array(order.length);
    order.forEach((node, place) => (inGivenOrder[node] = communityOf[place]));
    return { ...ranked(inGivenOrder), modularity: quality };
  },
);
