/** When a query counts as found at a place in a text. Letters are coded 0 to 3, and anything else matches nothing. */
export interface Tolerance {
  /** Letters at each end that need not match. Those between, the core, must. */
  pad: number;
  /** The most differences over the whole query; Infinity where the pad alone decides. */
  differences: number;
  /** Whether an inserted or a skipped letter can be one of the differences. */
  gaps: boolean;
  /** Whether the query may hang over an end of the text, each such letter being a difference. */
  overhang: boolean;
}

/** The two differ, so that unknown letters do not match each other. */
export const [UNKNOWN_IN_TEXT, UNKNOWN_IN_QUERY] = [4, 8];

/** One letter per column: `=` match, `X` mismatch, `I` only in the query, `D` only in the text, `S` past its end. */
export type Columns = string;

export interface Site {
  query: number;
  /** The stretch of the text, from 0, without any overhang. */
  from: number;
  to: number;
  columns: Columns;
}

export function longestRun(columns: Columns): number {
  let longest = 0;
  for (let at = 0, run = 0; at < columns.length; at++)
    longest = Math.max(longest, (run = columns[at] === "=" ? run + 1 : 0));
  return longest;
}

export function countDifferences(columns: Columns): number {
  return columns.replace(/=+/g, "").length;
}

/** Every site of a query of this length shares an exact run this long with it. */
export function assuredRun(length: number, { pad, differences }: Tolerance): number {
  return pad > 0 ? length - 2 * pad : Math.ceil((length - differences) / (differences + 1));
}
