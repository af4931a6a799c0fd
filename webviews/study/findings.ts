/** What the steps over all the samples have found, newest first. */
import type { Report, Target } from "../../server/src/protocol/requests";
import type { StudyStatus } from "../../server/src/protocol/study";
import { linkButton } from "../shared/controls";
import { element, fill, highlightList, notice, simulatedBadge } from "../shared/dom";
import { figureCard, type FigureCard } from "../shared/figure";
import { Latest, request, send } from "../shared/host";
import { onThemeChange } from "../shared/theme";

export const findings = element("div", { class: "findings" });
const loading = new Latest((message) => fill(findings, notice("error", message)));
let [shown, cards] = ["", [] as FigureCard[]];
onThemeChange(() => cards.forEach((card) => void card.draw()));

function sectionOf(title: string, report: Report, target: Target): HTMLElement {
  const own = report.figures.map(figureCard);
  cards.push(...own);
  return element(
    "section",
    {},
    element("h2", { class: "row" }, title, report.simulated && simulatedBadge()),
    highlightList(report.highlights),
    report.verdict !== undefined && element("p", {}, report.verdict),
    element(
      "p",
      {},
      linkButton("Tables, method and settings", () => send({ type: "open", target }), `Open the tables of ${title}`),
    ),
    ...report.warnings.map((text) => notice("warning", text)),
    element("div", { class: "figures" }, ...own.map(({ node }) => node)),
    ...report.notes.map((text) => notice("note", text)),
  );
}

export function showFindings({ steps }: StudyStatus): void {
  const finished = steps
    .flatMap(({ title, isJoint, jobs: [{ result, opens }] }) =>
      isJoint && result && opens ? [{ title, result, opens }] : [],
    )
    .reverse();
  const key = finished.map(({ result }) => result).join("\n");
  if (key === shown) return;
  void loading.run(async (signal) => {
    shown = key;
    const reports = await Promise.all(
      finished.map(({ result }) => request("stroma/report", { run: "", result }, signal)),
    );
    cards = [];
    fill(findings, ...finished.map(({ title, opens }, r) => sectionOf(title, reports[r], opens)));
    for (const card of cards) await card.draw();
    document.body.dataset.drawn = String(finished.length);
  });
}
