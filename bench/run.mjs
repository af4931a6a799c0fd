// Usage: npm run bench -- [PART…] [--cells N] [--real RUN] [--only ANALYSIS,…] [--sizes 1,10]
import { rmSync } from "node:fs";
import { availableParallelism, cpus, totalmem } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { benchAgreement } from "./agreement.mjs";
import { benchCluster } from "./cluster.mjs";
import { benchGnn, benchGnnMemory, benchGnnSlide } from "./gnn.mjs";
import { benchLabels, benchLabelSpeed, benchMissingTypes } from "./labels.mjs";
import { benchListing } from "./listing.mjs";
import { benchMerfish, benchMerfishAccuracy, benchMerfishBlanks, benchMerfishTiles } from "./merfish.mjs";
import { benchOpen } from "./open.mjs";
import { benchProbes } from "./probes.mjs";
import { benchClassifier, benchCorrelation, benchResistance } from "./protein.mjs";
import { benchCorrection, benchResegment } from "./segmentation.mjs";
import { gigabytes } from "./report.mjs";
import { benchScale } from "./scale.mjs";
import { SCRATCH, simulatedRun } from "./setup.mjs";
import { benchNiches, benchSpatial, benchSpatialSlide } from "./spatial.mjs";
import { benchStores } from "./stores.mjs";
import { benchViewer } from "./viewer.mjs";

const ON_THE_RUN = { open: benchOpen, listing: benchListing, cluster: benchCluster };
const BENCHES = {
  ...ON_THE_RUN,
  viewer: benchViewer,
  gnn: benchGnn,
  "gnn-slide": benchGnnSlide,
  "gnn-memory": benchGnnMemory,
  probes: benchProbes,
  correlation: benchCorrelation,
  classifier: benchClassifier,
  resistance: benchResistance,
  stores: benchStores,
  spatial: benchSpatial,
  "spatial-slide": benchSpatialSlide,
  niches: benchNiches,
  labels: benchLabels,
  "label-speed": benchLabelSpeed,
  "missing-types": benchMissingTypes,
  resegment: benchResegment,
  correction: benchCorrection,
  "segmentation-scale": () => benchScale({ only: "resegment,correct-transcripts" }),
  merfish: benchMerfish,
  "merfish-tiles": benchMerfishTiles,
  "merfish-accuracy": benchMerfishAccuracy,
  "merfish-blanks": benchMerfishBlanks,
  scale: () => benchScale(values),
};
const TEXT = { type: "string" };
const options = { cells: { ...TEXT, default: "500000" }, real: TEXT, only: TEXT, sizes: TEXT };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const chosen = positionals.length > 0 || values.real ? positionals : Object.keys(BENCHES);
if (!chosen.every((name) => name in BENCHES)) throw new Error(`Choose from ${Object.keys(BENCHES).join(", ")}.`);

console.log(
  `${availableParallelism()} cores of ${cpus()[0].model}, ${gigabytes(totalmem())}, Node ${process.versions.node}`,
);
try {
  if (chosen.some((name) => name in ON_THE_RUN))
    console.log(`${Number(values.cells).toLocaleString("en-US")} simulated cells`);
  for (const name of chosen) await BENCHES[name](name in ON_THE_RUN && simulatedRun(Number(values.cells)));
  if (values.real) await benchAgreement(resolve(values.real));
} finally {
  rmSync(SCRATCH, { recursive: true, force: true, maxRetries: 3 });
}
