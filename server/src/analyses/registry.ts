import { UserError } from "../support/errors";
import { aggregate } from "./aggregate/aggregate";
import { align } from "./align/align";
import type { Analysis } from "./analysis";
import { bin } from "./bin/bin";
import { cluster } from "./cluster/cluster";
import { clusterSamples } from "./cluster-samples/cluster-samples";
import { compareGroups } from "./compare-groups/compare-groups";
import { compareSamples } from "./compare-samples/compare-samples";
import { correctTranscripts } from "./correct-transcripts/correct-transcripts";
import { crop } from "./crop/crop";
import { curate } from "./curate/curate";
import { decodeMerfish } from "./decode-merfish/decode-merfish";
import { immuneResistance } from "./immune-resistance/immune-resistance";
import { labelTransfer } from "./label-transfer/label-transfer";
import { positionGnn } from "./position-gnn/position-gnn";
import { probeOffTargets } from "./probe-off-targets/probe-off-targets";
import { proteinClassifier } from "./protein-classifier/protein-classifier";
import { proteinGeneCorrelation } from "./protein-gene-correlation/protein-gene-correlation";
import { qc } from "./qc/qc";
import { rasterize } from "./rasterize/rasterize";
import { resegment } from "./resegment/resegment";
import { review } from "./review/review";
import { spatialStatistics } from "./spatial-statistics/spatial-statistics";
import { tiles } from "./tiles/tiles";
import { withSelection } from "./with-selection";

export const ANALYSES: Analysis[] = [
  review,
  qc,
  cluster,
  labelTransfer,
  spatialStatistics,
  resegment,
  correctTranscripts,
  decodeMerfish,
  positionGnn,
  probeOffTargets,
  proteinGeneCorrelation,
  proteinClassifier,
  immuneResistance,
  clusterSamples,
  compareSamples,
  crop,
  aggregate,
  rasterize,
  align,
  tiles,
  bin,
  curate,
  compareGroups,
].map(withSelection);

export function findAnalysis(id: string): Analysis {
  const analysis = ANALYSES.find((candidate) => candidate.id === id);
  if (analysis) return analysis;
  throw new UserError(`There is no analysis "${id}". Choose one of: ${ANALYSES.map((known) => known.id).join(", ")}.`);
}
