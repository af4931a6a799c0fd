import { UserError } from "../support/errors";
import type { Analysis } from "./analysis";
import { cluster } from "./cluster/cluster";
import { immuneResistance } from "./immune-resistance/immune-resistance";
import { positionGnn } from "./position-gnn/position-gnn";
import { probeOffTargets } from "./probe-off-targets/probe-off-targets";
import { proteinClassifier } from "./protein-classifier/protein-classifier";
import { proteinGeneCorrelation } from "./protein-gene-correlation/protein-gene-correlation";
import { qc } from "./qc/qc";

export const ANALYSES: Analysis[] = [
  qc,
  cluster,
  positionGnn,
  probeOffTargets,
  proteinGeneCorrelation,
  proteinClassifier,
  immuneResistance,
];

export function findAnalysis(id: string): Analysis {
  const analysis = ANALYSES.find((candidate) => candidate.id === id);
  if (analysis) return analysis;
  throw new UserError(`There is no analysis "${id}". Choose one of: ${ANALYSES.map((known) => known.id).join(", ")}.`);
}
