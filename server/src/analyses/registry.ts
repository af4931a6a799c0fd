import { UserError } from "../support/errors";
import type { Analysis } from "./analysis";
import { cluster } from "./cluster/cluster";
import { positionGnn } from "./position-gnn/position-gnn";
import { probeOffTargets } from "./probe-off-targets/probe-off-targets";
import { qc } from "./qc/qc";

export const ANALYSES: Analysis[] = [qc, cluster, positionGnn, probeOffTargets];

export function findAnalysis(id: string): Analysis {
  const analysis = ANALYSES.find((candidate) => candidate.id === id);
  if (analysis) return analysis;
  throw new UserError(`There is no analysis "${id}". Choose one of: ${ANALYSES.map((known) => known.id).join(", ")}.`);
}
