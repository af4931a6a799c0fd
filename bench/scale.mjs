// Every analysis at a usual size and at ten times that. It has no peer: it shows how time and memory grow.
import { rmSync } from "node:fs";
import { gigabytes, printTable, seconds } from "./report.mjs";
import { SCALE_CASES } from "./scale-cases.mjs";
import { analyse, SCRATCH } from "./setup.mjs";

async function costOf(name, size) {
  const [input, ...flags] = await SCALE_CASES[name](size);
  const { record, ...cost } = await analyse(name.split(" ")[0], input, flags);
  console.error(JSON.stringify({ name, size, ...cost, timings: record.timings }));
  // A slide's results and caches take several gigabytes.
  rmSync(SCRATCH, { recursive: true, force: true });
  return `${seconds(cost.seconds)}, ${gigabytes(cost.peakBytes)}`;
}

export async function benchScale({ only = Object.keys(SCALE_CASES).join(), sizes = "1,10" }) {
  const rows = [];
  for (const name of only.split(",")) {
    if (!(name in SCALE_CASES)) throw new Error(`Choose from ${Object.keys(SCALE_CASES).join(", ")}.`);
    rows.push([`\`${name}\``]);
    for (const size of sizes.split(",")) rows.at(-1).push(await costOf(name, Number(size)));
  }
  printTable("Time and peak memory", [["Analysis", ...sizes.split(",").map((size) => `Size ${size}`)], ...rows]);
}
