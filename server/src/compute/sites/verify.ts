/** From places where a query may lie to the sites that it has. */
import type { Columns, Site, Tolerance } from "./tolerance";

const FAR = 1 << 14;

type Found = Omit<Site, "query">;

function ungappedAt(
  query: Uint8Array,
  text: Uint8Array,
  start: number,
  { pad, differences, overhang }: Tolerance,
): Found | undefined {
  let [columns, cost] = ["", 0];
  for (let i = 0; i < query.length; i++) {
    const isOutside = start + i < 0 || start + i >= text.length;
    if (!isOutside && text[start + i] === query[i]) continue;
    const isCore = pad > 0 && i >= pad && i < query.length - pad;
    if (isCore || ++cost > differences || (isOutside && !overhang)) return undefined;
    columns = columns.padEnd(i, "=") + (isOutside ? "S" : "X");
  }
  return {
    from: Math.max(0, start),
    to: Math.min(text.length, start + query.length),
    columns: columns.padEnd(query.length, "="),
  };
}

interface Gapped {
  from: number;
  to: number;
  cost: number;
  trace(): Columns;
}

/** The stretches that start at `from` and are within the tolerance, by edit distance in a band. */
function gappedFrom(
  query: Uint8Array,
  text: Uint8Array,
  from: number,
  { pad, differences: most }: Tolerance,
): Gapped[] {
  const { length } = query;
  // rows[i][most + d] aligns i letters of the query with i + d of the text.
  const rows: Int16Array[] = [];
  const isCore = (i: number): boolean => pad > 0 && i >= pad && i < length - pad;
  const ways = (i: number, band: number): [paired: number, inserted: number, skipped: number] => {
    const used = i + band - most;
    const isMatch = text[from + used - 1] === query[i - 1];
    return [
      i > 0 && used > 0 && (isMatch || !isCore(i - 1)) ? rows[i - 1][band] + Number(!isMatch) : FAR,
      i > 0 && band < 2 * most && !isCore(i - 1) ? rows[i - 1][band + 1] + 1 : FAR,
      band > 0 && !(isCore(i - 1) && isCore(i)) ? rows[i][band - 1] + 1 : FAR,
    ];
  };
  for (let i = 0; i <= length; i++) {
    const row = (rows[i] = new Int16Array(2 * most + 1).fill(FAR));
    for (let band = Math.max(0, most - i); band <= 2 * most && from + i + band - most <= text.length; band++)
      row[band] = i === 0 && band === most ? 0 : Math.min(FAR, ...ways(i, band));
    if (row.every((cost) => cost > most)) return [];
  }
  const trace = (band: number): Columns => {
    let columns = "";
    for (let i = length; i > 0 || band !== most;) {
      const way = ways(i, band).indexOf(rows[i][band]);
      columns = (way === 0 ? (rows[i][band] === rows[i - 1][band] ? "=" : "X") : way === 1 ? "I" : "D") + columns;
      if (way < 2) i--;
      band += [0, 1, -1][way];
    }
    return columns;
  };
  return [...rows[length].entries()]
    .filter(([, cost]) => cost <= most)
    .map(([band, cost]) => ({ from, to: from + length + band - most, cost, trace: () => trace(band) }));
}

/**
 * `starts` must hold the start of every ungapped site, and one near each gapped one. A gapped site counts only where it
 * overlaps no better site: an ungapped one, or else a cheaper one, one further left, or a longer one.
 */
export function sitesAt(query: Uint8Array, text: Uint8Array, starts: Set<number>, tolerance: Tolerance): Found[] {
  const sites = [...starts].flatMap((start) => ungappedAt(query, text, start, tolerance) ?? []);
  if (tolerance.gaps) {
    const most = tolerance.differences;
    const isFree = (from: number, to: number): boolean => sites.every((site) => site.to <= from || to <= site.from);
    const near = new Set(
      [...starts].flatMap((start) => Array.from({ length: 2 * most + 1 }, (_, d) => start + d - most)),
    );
    const gapped = [...near]
      .filter((from) => from >= 0 && isFree(from, from + query.length - most))
      .flatMap((from) => gappedFrom(query, text, from, tolerance))
      .sort((a, b) => a.cost - b.cost || a.from - b.from || b.to - a.to);
    for (const site of gapped)
      if (isFree(site.from, site.to)) sites.push({ from: site.from, to: site.to, columns: site.trace() });
  }
  return sites.sort((a, b) => a.from - b.from || a.to - b.to);
}
