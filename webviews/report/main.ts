/** A run's overview, or any result. */
import "../shared/base.css";
import "./report.css";
import type { Report, Target } from "../../server/src/protocol/requests";
import { button, commandBox, linkButton } from "../shared/controls";
import { element, factList, fill, highlightList, notice, simulatedBadge } from "../shared/dom";
import { figureCard, type FigureCard } from "../shared/figure";
import { warningMark } from "../shared/gene-warning";
import { Latest, listen, request, send, startPanel } from "../shared/host";
import { onThemeChange } from "../shared/theme";
import { goToGroups, groupEditor, type History } from "./groups";

const page = document.body.appendChild(element("main", {}, element("p", { class: "quiet" }, "Reading…")));
const loading = new Latest((message) => fill(page, notice("error", message)));
let shown: Extract<Target, { panel: "report" }> | undefined;
let cards: FigureCard[] = [];
let unsaved: History | undefined;

function tableRow({ title, description, ref }: Report["tables"][number]): HTMLElement {
  const name = "table" in ref ? ref.table : ref.part;
  return element(
    "li",
    {},
    linkButton(title, () => send({ type: "open", target: { panel: "table", table: ref, title } }), `Open ${title}`),
    element("span", { class: "quiet" }, description),
    linkButton("CSV", () => send({ type: "saveTable", name, table: ref }), `Save ${title} as CSV`),
  );
}

function fileRow({ title, description, result, file }: NonNullable<Report["files"]>[number]): HTMLElement {
  const save = linkButton("Save", () => send({ type: "saveFile", result, file }), `Save ${title}`);
  return element(
    "li",
    {},
    element("span", {}, title),
    element("span", { class: "quiet" }, `${file}: ${description}`),
    save,
  );
}

function placeList({ title, links }: NonNullable<Report["places"]>[number]): HTMLElement {
  const buttons = links.map(({ label, description, opens }) =>
    linkButton(label, () => send({ type: "open", target: opens }), `Go to ${label} (${description})`),
  );
  return element(
    "section",
    { class: "places" },
    element("h2", {}, title),
    element("div", { class: "row" }, ...buttons),
  );
}

type Action = [label: string, onClick: () => void];

/** For a result that holds a page for a collaborator. */
function pageActions({ files = [] }: Report): Action[] {
  return files
    .filter(({ file }) => file === "report.html")
    .flatMap(({ result, file }): Action[] => [
      ["Open the report", () => send({ type: "openPage", result, file })],
      ["Save the report…", () => send({ type: "saveFile", result, file })],
    ]);
}

function layOut(report: Report, notices: HTMLElement): void {
  const actions = [
    ...pageActions(report),
    ...report.actions.map(({ label, opens }): Action => [label, () => send({ type: "open", target: opens })]),
  ].map((action, i) => button(...action, i === 0 ? "primary" : "secondary"));
  const sections = report.sections.filter(({ facts }) => facts.length > 0);
  fill(
    page,
    element("header", { class: "row" }, element("h1", {}, report.title), report.simulated && simulatedBadge()),
    element("div", { class: "quiet" }, report.subtitle),
    highlightList(report.highlights),
    report.verdict !== undefined && element("p", { class: "verdict" }, report.verdict),
    element("div", { class: "row" }, ...actions, report.groups && goToGroups()),
    notices,
    element("div", { class: "figures" }, ...cards.map(({ node }) => node)),
    report.geneWarnings &&
      element(
        "p",
        { class: "notice warning row" },
        "Some of these marker genes' probes have off-targets:",
        ...report.geneWarnings.map(([gene, warning]) => element("span", {}, gene, warningMark(warning, true))),
      ),
    report.groups && groupEditor(report.groups, unsaved),
    ...(report.places ?? []).map(placeList),
    ...report.notes.map((text) => notice("note", text)),
    element("h2", {}, report.files ? "Tables and files" : "Tables"),
    element("ul", { class: "tables" }, ...report.tables.map(tableRow), ...(report.files ?? []).map(fileRow)),
    element(
      "div",
      { class: "sections" },
      ...sections.map(({ title, facts }) => element("section", {}, element("h2", {}, title), factList(facts))),
    ),
    report.command !== undefined &&
      element("section", {}, element("h2", {}, "The same from the command line"), commandBox(report.command)),
  );
}

async function showChecks(run: string, notices: HTMLElement, signal: AbortSignal): Promise<void> {
  const status = notices.appendChild(element("p", { class: "quiet" }, "Checking the files against each other…"));
  try {
    const { problems, unchecked } = await request("stroma/info", { run }, signal);
    const skipped = unchecked.length > 0 ? ` Large text twins were not compared: ${unchecked.join(", ")}.` : "";
    status.textContent = `${problems.length === 0 ? "✓ The files are readable and agree with each other." : ""}${skipped}`;
    fill(notices, ...problems.map((text) => notice("warning", text)), status);
  } catch (error) {
    status.replaceWith(notice("error", `The files could not be checked. ${(error as Error).message}`));
  }
}

function load(): void {
  void loading.run(async (signal) => {
    if (!shown) return;
    const { run, result } = shown;
    const report = await request("stroma/report", { run, result }, signal);
    const notices = element("div", { class: "notices" }, ...report.warnings.map((text) => notice("warning", text)));
    cards = report.figures.map(figureCard);
    layOut(report, notices);
    if (!result) void showChecks(run, notices, signal);
    for (const card of cards) await card.draw();
    document.body.dataset.drawn = "true";
  });
}

onThemeChange(() => cards.forEach((card) => void card.draw()));
listen("didChange", ({ changedRuns }) => {
  const hasFailed = page.querySelector(".notice.error") !== null;
  if (shown && (hasFailed || (!shown.result && changedRuns.includes(shown.run)))) load();
});
startPanel<"report", History>((target, saved) => {
  [shown, unsaved] = [target, saved];
  load();
});
