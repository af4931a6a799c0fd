/** Probe off-targets: a Stroma result, or any folder that OPT wrote. */
import "../shared/base.css";
import "./probes.css";
import type { Findings, GenePair } from "../../server/src/protocol/probes";
import type { Target } from "../../server/src/protocol/requests";
import { formatNumber } from "../../server/src/protocol/text";
import { button, checkbox, linkButton, select, textField } from "../shared/controls";
import { element, fill, highlightList, notice } from "../shared/dom";
import { Latest, request, saveView, send, startPanel } from "../shared/host";
import { AlignmentDialog } from "./alignments";
import { biotypeOptions, type Filter } from "./filter";
import { geneTable, type GeneSort } from "./gene-table";
import { probeTable } from "./probe-table";

interface View extends Filter {
  sort: GeneSort;
  withSpecific: boolean;
}

const NO_FILTER: Filter = { text: "", biotype: "", source: "" };
const page = element("main", {}, element("p", { class: "quiet" }, "Reading…"));
const dialog = new AlignmentDialog();
document.body.append(page, dialog.node);
const loading = new Latest((message) => fill(page, notice("error", message)));
const open = (target: Target): void => send({ type: "open", target });

function summary({ title, settings, warnings, counts, result, run }: Findings, source: string): HTMLElement {
  const share = (some: number, all: number): string => `${formatNumber(some)} of ${formatNumber(all)}`;
  const actions = [
    run === undefined && button("Link to a run…", () => send({ type: "linkProbes", source }), "primary"),
    result !== undefined && button("Files and command", () => open({ panel: "report", run: run ?? "", result })),
  ];
  return element(
    "section",
    {},
    element("h1", {}, `Probe off-targets: ${title}`),
    element(
      "div",
      { class: "quiet" },
      `${settings} These are predictions: an off-target matters only where its gene is expressed.`,
    ),
    highlightList([
      ["Genes with off-targets", share(counts.affectedGenes, counts.genes)],
      ["With a protein-coding off-target", formatNumber(counts.codingGenes)],
      ["Probes with off-targets", share(counts.affectedProbes, counts.probes)],
    ]),
    element("div", { class: "row" }, ...actions),
    ...warnings.map((text) => notice("warning", text)),
  );
}

function layOut(findings: Findings, source: string, view: View): void {
  const [genes, probes] = [element("div", { class: "genes" }), element("div", { class: "probes" })];
  const { run } = findings;
  const showProbes = ({ target }: GenePair): void => {
    change({ text: (search.value = target) });
    probeSection.open = true;
    probeSection.scrollIntoView();
  };
  const showMap =
    run === undefined
      ? undefined
      : ({ target, shownAs = target }: GenePair) => open({ panel: "viewer", run, layer: `gene:${shownAs}` });
  function change(changes: Partial<View>): void {
    saveView(Object.assign(view, changes));
    fill(genes, geneTable(findings, view, view.sort, { sortBy: (sort) => change({ sort }), showProbes, showMap }));
    if (changes.sort) genes.querySelector<HTMLElement>('th:not([aria-sort="none"]) button')?.focus();
    fill(
      probes,
      probeTable(findings, view, view.withSpecific, ({ id }) => dialog.show(source, id)),
    );
  }
  const search = textField("Filter by gene or probe", view.text, "Filter by gene or probe", (text) => change({ text }));
  const sources = [...new Set(findings.pairs.flatMap(({ typesBySource }) => typesBySource.map(([name]) => name)))];
  const sourceOptions = [{ id: "", title: "All annotations" }, ...sources.map((id) => ({ id, title: id }))];
  const exporter = (table: "genes" | "probes"): HTMLElement =>
    linkButton(`Save the ${table.slice(0, -1)} table as CSV`, () =>
      send({ type: "saveFindings", source, table, name: `off_target_${table}` }),
    );
  const probeSection = element(
    "details",
    {},
    element("summary", {}, "By probe, with alignments"),
    element(
      "div",
      { class: "row" },
      checkbox("Include probes without off-targets", view.withSpecific, (withSpecific) => change({ withSpecific })),
      exporter("probes"),
    ),
    probes,
  );
  fill(
    page,
    summary(findings, source),
    element("h2", {}, "By gene"),
    element(
      "div",
      { class: "row" },
      search,
      select("Biotype", biotypeOptions(findings), view.biotype, (biotype) => change({ biotype })),
      sources.length > 1 && select("Annotation", sourceOptions, view.source, (chosen) => change({ source: chosen })),
      exporter("genes"),
    ),
    genes,
    element(
      "p",
      { class: "quiet" },
      "In a match pattern, =40 is 40 matching bases, X2 two that differ, and D1 a base of the transcript that is skipped.",
    ),
    probeSection,
  );
  change({});
}

startPanel<"probes", View>(({ source, gene }, saved, isNew) => {
  const view: View = {
    ...NO_FILTER,
    sort: { column: "Target gene", descending: false },
    withSpecific: false,
    ...saved,
  };
  if (isNew) Object.assign(view, NO_FILTER, { text: gene ?? "" });
  void loading.run(async (signal) => layOut(await request("stroma/probes/findings", { source }, signal), source, view));
});
