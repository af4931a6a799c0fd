export const seconds = (value) => `${Number(value.toPrecision(3))} s`;
export const gigabytes = (bytes) => `${(bytes / 1e9).toFixed(2)} GB`;
export const ratio = (peer, ours) => `${Number((peer / ours).toPrecision(2))}×`;

export async function timed(work) {
  const startedAt = performance.now();
  await work();
  return (performance.now() - startedAt) / 1000;
}

/** Repeats a measurement, and gives the median of each of its figures. */
export async function medians(times, measure) {
  const all = [];
  for (let i = 0; i < times; i++) all.push(await measure());
  const median = (key) => all.map((figures) => figures[key]).sort((a, b) => a - b)[times >> 1];
  return Object.fromEntries(Object.keys(all[0]).map((key) => [key, median(key)]));
}

/** Prints a Markdown table whose first row is its header. */
export function printTable(title, rows) {
  const widths = rows[0].map((_, c) => Math.max(...rows.map((row) => (row[c] ?? "").length)));
  const line = (row) => `| ${widths.map((width, c) => (row[c] ?? "").padEnd(width)).join(" | ")} |`;
  console.log(
    ["", title, "", line(rows[0]), line(widths.map((width) => "-".repeat(width))), ...rows.slice(1).map(line)].join(
      "\n",
    ),
  );
}
