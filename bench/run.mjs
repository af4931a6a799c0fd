// Usage: npm run bench -- [open] [listing] [cluster] [--cells N] [--real RUN]
import { rmSync } from "node:fs";
import { availableParallelism, cpus, totalmem } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { benchAgreement } from "./agreement.mjs";
import { benchCluster } from "./cluster.mjs";
import { benchListing } from "./listing.mjs";
import { benchOpen } from "./open.mjs";
import { gigabytes } from "./report.mjs";
import { SCRATCH, simulatedRun } from "./setup.mjs";

const BENCHES = { open: benchOpen, listing: benchListing, cluster: benchCluster };
const options = { cells: { type: "string", default: "500000" }, real: { type: "string" } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const chosen = positionals.length > 0 || values.real ? positionals : Object.keys(BENCHES);
if (!chosen.every((name) => name in BENCHES)) throw new Error(`Choose from ${Object.keys(BENCHES).join(", ")}.`);

console.log(
  `${availableParallelism()} cores of ${cpus()[0].model}, ${gigabytes(totalmem())}, Node ${process.versions.node}`,
);
try {
  if (chosen.length > 0) console.log(`${Number(values.cells).toLocaleString("en-US")} simulated cells`);
  for (const name of chosen) await BENCHES[name](simulatedRun(Number(values.cells)));
  if (values.real) benchAgreement(resolve(values.real));
} finally {
  rmSync(SCRATCH, { recursive: true, force: true, maxRetries: 3 });
}
