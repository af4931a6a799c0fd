/** Which types the panel can tell apart at the run's depth, and how far the methods agree. */
import { sumByGroup } from "../../compute/by-group";
import { Random } from "../../compute/random";
import { canonicalize, copyRows, rowSums } from "../../compute/sparse";
import { crossCounts, indicesWhere, median, sum } from "../../compute/statistics";
import { takeVector } from "../../model/frame";
import { UserError } from "../../support/errors";
import type { Method, Transfer } from "./method";

const [HELD_OUT, MOST_PER_TYPE] = [0.2, 200];

/** Per type, the share of its held-out cells that get their own label. NaN where that cannot be tried. */
export async function crossValidate(method: Method, transfer: Transfer): Promise<number[]> {
  const [{ reference }, random] = [transfer, new Random(transfer.seed, 42)];
  const { typeOf, types } = reference;
  const [room, isHeld] = [
    sumByGroup(typeOf, types.length).map((size) => Math.min(MOST_PER_TYPE, Math.floor(HELD_OUT * size))),
    new Uint8Array(typeOf.length),
  ];
  for (const row of random.permutation(typeOf.length)) isHeld[row] = Number(room[typeOf[row]]-- > 0);
  const [held, rest] = [1, 0].map((wanted) => indicesWhere(typeOf.length, (row) => isHeld[row] === wanted));
  if (!reference.isCounts || held.length < 10) return types.map(() => NaN);

  const [query, depth] = [copyRows(reference.linear, held), median(rowSums(transfer.query))];
  let written = 0;
  const starts = query.starts.slice();
  rowSums(query).forEach((total, row) => {
    for (let p = starts[row]; p < starts[row + 1]; p++) {
      let kept = 0;
      for (let count = query.values[p]; count > 0; count--) kept += Number(random.uniform() * total < depth);
      if (kept > 0) [query.columns[written], query.values[written++]] = [query.columns[p], kept];
    }
    query.starts[row + 1] = written;
  });
  const training = {
    ...reference,
    linear: copyRows(reference.linear, rest),
    logged: copyRows(reference.logged, rest),
    typeOf: takeVector(typeOf, rest),
  };
  const labelling = await method({
    ...transfer,
    query: canonicalize(query),
    reference: training,
    warnings: [],
    sketch: undefined,
    clusterOf: undefined,
  }).catch((error: unknown) => {
    if (!(error instanceof UserError)) throw error;
  });
  return types.map((_, type) => {
    const own = [...held.keys()].filter((i) => typeOf[held[i]] === type);
    return labelling ? own.filter((i) => labelling.first[i] === type).length / own.length : NaN;
  });
}

export function agreementOf(a: Int32Array, b: Int32Array, typeCount: number): { agreement: number; ari: number } {
  const counts = crossCounts(a, b, typeCount, typeCount);
  const pairs = (sizes: number[]): number => sum(sizes.map((size) => (size * (size - 1)) / 2));
  const [total, inA, inB] = [
    sum(counts.flat()),
    pairs(counts.map(sum)),
    pairs(counts.map((_, c) => sum(counts.map((row) => row[c])))),
  ];
  const expected = (inA * inB) / pairs([total]);
  return {
    agreement: sum(counts.map((row, type) => row[type])) / total,
    ari: (pairs(counts.flat()) - expected) / ((inA + inB) / 2 - expected),
  };
}
