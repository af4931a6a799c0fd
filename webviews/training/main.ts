/** A run's training curves: those of the job under way, over those of any earlier results. */
import "../shared/base.css";
import "./training.css";
import { categoryColor } from "../../server/src/protocol/palette";
import { formatNumber } from "../../server/src/protocol/text";
import type { FinishedTraining, LiveTraining } from "../../server/src/protocol/training";
import { checkbox, linkButton } from "../shared/controls";
import { element, fill, notice } from "../shared/dom";
import { figureCard } from "../shared/figure";
import { Latest, listen, request, saveView, send, startPanel } from "../shared/host";
import { onThemeChange } from "../shared/theme";
import { trainingFigures, type ShownRun } from "./charts";
import { JobStatus } from "./job-status";

const POLL_MS = 700;

interface View {
  /** The results whose curves are drawn. */
  chosen: string[];
  /** The last job seen, until its result appears. */
  job?: LiveTraining;
}

const [status, cards] = [new JobStatus(), trainingFigures([]).map(figureCard)];
const [errors, cautions, list] = [element("div"), element("div"), element("ul", { class: "runs" })];
const figures = element("div", { class: "figures", hidden: "" }, ...cards.map(({ node }) => node));
document.body.append(
  element(
    "main",
    {},
    element("h1", {}, "Training curves"),
    status.node,
    errors,
    cautions,
    figures,
    element("h2", {}, "Overlay earlier runs"),
    list,
  ),
);

const refreshing = new Latest((message) => fill(errors, notice("error", message)));
let [run, drawn] = ["", ""];
let view: View = { chosen: [] };
let finished: FinishedTraining[] | undefined;
let timer: number | undefined;

async function draw(force = false): Promise<void> {
  // Colours go by age, so that a job keeps its colour when it becomes a result.
  const oldestFirst = (finished ?? []).toReversed();
  const shown: ShownRun[] = oldestFirst.flatMap((entry, i) =>
    view.chosen.includes(entry.result) ? [{ ...entry, color: categoryColor(i) }] : [],
  );
  if (view.job?.update)
    shown.push({ ...view.job.update, name: view.job.name, color: categoryColor(oldestFirst.length) });
  const state = JSON.stringify(shown);
  if (state === drawn && !force) return;
  drawn = state;
  figures.hidden = shown.length === 0;
  for (const { node } of cards.slice(1)) node.hidden = !shown.some(({ isValidated }) => isValidated);
  fill(
    cautions,
    ...shown.map(({ name, caution }) => caution !== undefined && notice("warning", `${name}: ${caution}`)),
  );
  await Promise.all(trainingFigures(shown).map(({ spec }, i) => cards[i].draw(spec)));
}

function listRuns(entries: FinishedTraining[]): void {
  const rows = entries.map(({ result, name, description, points, bestEpoch, caution, isValidated }) => {
    const toggle = checkbox(name, view.chosen.includes(result), (isOn) => {
      view.chosen = [...view.chosen.filter((other) => other !== result), ...(isOn ? [result] : [])];
      saveView(view);
      void draw();
    });
    const best = isValidated
      ? `best validation loss ${formatNumber(points[bestEpoch - 1]?.validationLoss ?? NaN)}`
      : `last loss ${formatNumber(points.at(-1)?.trainLoss ?? NaN)}`;
    const open = linkButton(
      "Result",
      () => send({ type: "open", target: { panel: "report", run, result } }),
      `Open the result ${name}`,
    );
    return element(
      "li",
      { class: "row" },
      toggle,
      element("span", { class: "quiet" }, `${description} · ${caution ?? best}`),
      open,
    );
  });
  fill(list, ...rows, rows.length === 0 && element("li", { class: "quiet" }, "This run has no finished training yet."));
}

async function refresh(): Promise<void> {
  window.clearTimeout(timer);
  await refreshing.run(async (signal) => {
    const live = (await request("stroma/training/live", { run }, signal)).at(0);
    if (!finished || view.job?.result !== live?.result) {
      const entries = await request("stroma/training/finished", { run }, signal);
      if (view.job && entries.some(({ result }) => result === view.job?.result))
        view = { chosen: [...view.chosen, view.job.result] };
      if (JSON.stringify(entries) !== JSON.stringify(finished)) listRuns(entries);
      finished = entries;
    }
    view.job = live ?? (view.job?.update && view.job);
    saveView(view);
    status.show(live, view.job);
    fill(errors);
    await draw();
    if (live && !signal.aborted) timer = window.setTimeout(() => void refresh(), POLL_MS);
  });
}

function reload(): void {
  finished = undefined;
  void refresh();
}

onThemeChange(() => void draw(true));
listen("didChange", () => run && reload());
startPanel<"training", View>((target, saved, isNew) => {
  run = target.run;
  view = saved ?? view;
  if (isNew && target.result) view.chosen = [...new Set([...view.chosen, target.result])];
  reload();
});
