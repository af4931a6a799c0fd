import type { Findings, ProbeFinding } from "../../server/src/protocol/probes";
import { linkButton } from "../shared/controls";
import { element, type Child } from "../shared/dom";
import { biotypeBadge } from "./badges";
import { admits, mentions, type Filter } from "./filter";
import { longTable } from "./long-table";

const SHOWN_BINDINGS = 12;

export function probeTable(
  { probes }: Findings,
  filter: Filter,
  withSpecific: boolean,
  align: (probe: ProbeFinding) => void,
): HTMLElement {
  const shown = probes
    .map((probe) => ({ probe, bindings: probe.offTargets.filter((binding) => admits(filter, binding)) }))
    .filter(
      ({ probe, bindings }) =>
        (withSpecific || bindings.length > 0) && mentions(filter, probe.id, ...bindings.map(({ gene }) => gene)),
    );
  const cellsOf = ({ probe, bindings }: (typeof shown)[number]): Child[][] => {
    const lines = (cell: (binding: ProbeFinding["offTargets"][number]) => Child): HTMLElement[] =>
      bindings.slice(0, SHOWN_BINDINGS).map((binding) => element("div", { class: "line" }, cell(binding)));
    return [
      [linkButton(probe.id, () => align(probe), `Show the alignments of ${probe.id}`)],
      [probe.gene, !probe.bindsOwnGene && element("div", { class: "quiet" }, "does not bind it")],
      [
        ...lines(({ gene }) => gene),
        bindings.length > SHOWN_BINDINGS && `and ${bindings.length - SHOWN_BINDINGS} more`,
      ],
      lines(({ type }) => biotypeBadge(type)),
      lines(({ cigar }) => element("span", { class: "pattern" }, cigar)),
      lines(({ source }) => source),
    ];
  };
  return longTable(
    ["Probe", "Its gene", "Off-target genes", "Biotypes", "Match patterns", "Annotation"],
    shown,
    cellsOf,
    "No probe fits the filter.",
  );
}
