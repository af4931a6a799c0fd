/** Brings the verdict on a run's probes to wherever its genes are shown. */
import { probeOffTargets } from "../analyses/probe-off-targets/probe-off-targets";
import { withoutVersion } from "../formats/sequences/annotation";
import { dig } from "../formats/text/json";
import type { Findings, GenePair, GeneWarning } from "../protocol/probes";
import type { Report } from "../protocol/requests";
import { listSome } from "../protocol/text";
import { groupBy } from "../support/collections";
import { UserError } from "../support/errors";
import { listFeatures } from "./features";
import { openFindings } from "./probe-findings";
import type { Workspace } from "./workspace";

const NAMED_IN_A_LABEL = 3;

function warningOf(gene: string, pairs: GenePair[], source: string): GeneWarning {
  const offTargets = pairs.map(({ offTarget }) => offTarget);
  const label = `also binds ${listSome(offTargets, NAMED_IN_A_LABEL)}`;
  const verdicts = pairs.map(({ expression }) => expression?.verdict);
  const effect = verdicts.includes("matters")
    ? "By the single-cell reference, that distorts its map."
    : verdicts.every((verdict) => verdict === "negligible")
      ? "By the single-cell reference, that is too little expressed to matter."
      : "Its map may show them too.";
  return {
    target: pairs[0].target,
    offTargets,
    label,
    message: `${gene}'s probes ${label.replace("binds", "bind")}. ${effect}`,
    opens: { panel: "probes", source, gene: pairs[0].target },
  };
}

/** By the name under which the run shows each gene. The newest result that is linked to the run decides. */
export async function geneWarnings(workspace: Workspace, run: string): Promise<Map<string, GeneWarning>> {
  await workspace.settled();
  const source = workspace.resultsOf(run).find(({ record }) => record?.analysis === probeOffTargets.id)?.folder;
  if (source === undefined) return new Map();
  try {
    const pairs = (await openFindings(source)).found.pairs.filter(({ isRenamed }) => !isRenamed);
    const [byId, byName] = [
      groupBy(pairs, ({ targetId }) => withoutVersion(targetId)),
      groupBy(pairs, ({ target }) => target.toLowerCase()),
    ];
    const genes = (await listFeatures((await workspace.peek(run)).dataset)).filter(({ kind }) => kind === "gene");
    return new Map(
      genes.flatMap(({ name, feature }) => {
        const own = byId.get(withoutVersion(feature.id)) ?? byName.get(feature.name.toLowerCase());
        return own ? [[name, warningOf(name, own, source)] as const] : [];
      }),
    );
  } catch (error) {
    // A damaged result says so in its own tab, and must not take the run's genes with it.
    if (error instanceof UserError) return new Map();
    throw error;
  }
}

export async function warningsForResult(workspace: Workspace, result: string): Promise<Map<string, GeneWarning>> {
  await workspace.settled();
  const entry = workspace.results.find(({ folder }) => folder === result);
  const run = entry && workspace.runOf(entry);
  return run === undefined ? new Map() : geneWarnings(workspace, run);
}

/** Adds the warnings of the genes along a dot plot's axis. */
export function withGeneWarnings(report: Report, warnings: Map<string, GeneWarning>): Report {
  const plotted = new Set(
    report.figures.flatMap(({ spec }) =>
      spec.data && "values" in spec.data && Array.isArray(spec.data.values)
        ? spec.data.values.map((dot) => dig(dot, "column"))
        : [],
    ),
  );
  const shown = [...warnings].filter(([gene]) => plotted.has(gene));
  return shown.length > 0 ? { ...report, geneWarnings: shown } : report;
}

/** A run may know a gene by an older name than the annotation does. */
export async function withRunNames(workspace: Workspace, findings: Findings): Promise<Findings> {
  if (findings.run === undefined) return findings;
  const names = new Map([...(await geneWarnings(workspace, findings.run))].map(([name, { target }]) => [target, name]));
  return { ...findings, pairs: findings.pairs.map((pair) => ({ ...pair, shownAs: names.get(pair.target) })) };
}
