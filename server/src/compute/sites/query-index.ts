/**
 * Two tables of seeds. The first finds every exact run of a least length: it holds all of a query's words, so the text
 * need only be sampled. The second serves the queries whose sites may lack such a run. Each is cut into pieces, of which
 * one must be nearly exact, and every word that close to a piece is a seed.
 */
import { accumulate, int32s } from "../shared";
import { buildSeedTable, MAX_SEED, type SeedTable, type SeedVisitor } from "./seed-table";
import { assuredRun, type Tolerance } from "./tolerance";

/** Of a longer query than twice this, only runs that touch these letters at either end are noticed. */
const END_LENGTH = 128;
const MAX_PIECE_SEEDS = 40e6;
const USUAL_TEXT_LENGTH = 3e8;

export interface QueryIndex {
  tolerance: Tolerance;
  leastRun: number;
  letters: Uint8Array;
  starts: Int32Array;
  runs: SeedTable;
  pieces?: SeedTable;
}

export function isRunSeed(offset: number, length: number): boolean {
  return offset < END_LENGTH || offset >= length - END_LENGTH;
}

export function needsPieces(length: number, tolerance: Tolerance, leastRun: number): boolean {
  return length > 2 * END_LENGTH || assuredRun(length, tolerance) < leastRun;
}

interface PiecePlan {
  offsets: number[];
  /** How many differences the best piece can have. */
  slack: number;
  seedLength: number;
  /** Roughly how many. */
  seeds: number;
}

/** More slack allows longer pieces, which match less by chance but have more seeds. */
function planPieces(length: number, count: number, { pad, differences, gaps }: Tolerance): PiecePlan {
  if (pad > 0) return { offsets: [pad], slack: 0, seedLength: Math.min(MAX_SEED, length - 2 * pad), seeds: count };
  const plans = [0, 1, 2, 3].map((slack): PiecePlan => {
    const pieces = Math.floor(differences / (slack + 1)) + 1;
    const width = Math.floor(length / pieces);
    const seedLength = Math.min(MAX_SEED, gaps ? width - slack : width);
    let seeds = count * pieces;
    for (let edit = 1; edit <= slack; edit++) seeds *= (1 + (gaps ? 6 : 3) * seedLength) / edit;
    return { offsets: Array.from({ length: pieces }, (_, piece) => piece * width), slack, seedLength, seeds };
  });
  const cost = ({ seeds, seedLength }: PiecePlan): number => seeds * (3 + USUAL_TEXT_LENGTH / 4 ** seedLength);
  const feasible = plans.filter(
    ({ slack, seeds, seedLength }) => slack === 0 || (seeds < MAX_PIECE_SEEDS && seedLength > slack),
  );
  return feasible.reduce((best, plan) => (cost(plan) < cost(best) ? plan : best));
}

/** Every word with which a text can start, if it is within the slack of the query from `offset` on. */
function wordsNear(query: Uint8Array, offset: number, { slack, seedLength }: PiecePlan, gaps: boolean): Set<number> {
  const words = new Set<number>();
  const grow = (word: number, filled: number, at: number, left: number): void => {
    for (; filled < seedLength; filled++, at++) {
      const own = query[at] & 3;
      for (let letter = 0; letter < 4 && left > 0; letter++) {
        if (letter !== own) grow((word << 2) | letter, filled + 1, at + 1, left - 1);
        if (gaps) grow((word << 2) | letter, filled + 1, at, left - 1);
      }
      if (gaps && left > 0) grow(word, filled, at + 1, left - 1);
      word = (word << 2) | own;
    }
    words.add(word);
  };
  grow(0, 0, offset, slack);
  return words;
}

function listRunSeeds(queries: Uint8Array[], length: number, visit: SeedVisitor): void {
  const mask = length === MAX_SEED ? -1 : (1 << (2 * length)) - 1;
  queries.forEach((query, q) => {
    for (let at = 0, word = 0, known = 0; at < query.length; at++) {
      word = (word << 2) | (query[at] & 3);
      known = query[at] > 3 ? 0 : known + 1;
      if (known >= length && isRunSeed(at + 1 - length, query.length)) visit(word & mask, q, at + 1 - length);
    }
  });
}

export function indexQueries(queries: Uint8Array[], tolerance: Tolerance, leastRun: number): QueryIndex {
  const starts = int32s(queries.length + 1);
  queries.forEach(({ length }, q) => (starts[q + 1] = length));
  accumulate(starts);
  const letters = new Uint8Array(new SharedArrayBuffer(starts[queries.length]));
  queries.forEach((query, q) => letters.set(query, starts[q]));
  const seedLength = Math.min(MAX_SEED, leastRun);
  const runs = buildSeedTable(seedLength, (visit) => listRunSeeds(queries, seedLength, visit));

  const cut = [...queries.keys()].filter((q) => needsPieces(queries[q].length, tolerance, leastRun));
  if (cut.length === 0) return { tolerance, leastRun, letters, starts, runs };
  const plan = planPieces(
    cut.reduce((least, q) => Math.min(least, queries[q].length), Infinity),
    cut.length,
    tolerance,
  );
  const pieces = buildSeedTable(plan.seedLength, (visit) => {
    for (const q of cut)
      for (const offset of plan.offsets)
        for (const word of wordsNear(queries[q], offset, plan, tolerance.gaps)) visit(word, q, offset);
  });
  return { tolerance, leastRun, letters, starts, runs, pieces };
}

/** How many places per letter of random text have to be looked at more closely. */
export function chanceLoad({ pieces }: QueryIndex): number {
  return pieces ? pieces.entries.length / 3 / 4 ** pieces.length : 0;
}
