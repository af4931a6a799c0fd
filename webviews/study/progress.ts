/** Follows a study by asking for its status, which the server reads from the study's folder. */
import { progressOf, STUDY_STATES, type Placement, type StudyStatus } from "../../server/src/protocol/study";
import { counted } from "../../server/src/protocol/text";
import { button, commandBox, linkButton } from "../shared/controls";
import { element, fill, notice } from "../shared/dom";
import { Latest, request, send } from "../shared/host";
import { findings, showFindings } from "./findings";
import { jobGrid } from "./job-grid";
import { placementRow, PLACES } from "./placement";

const POLL_MS = { running: 1000, idle: 5000 };
const MOST_FAILURES_SHOWN = 10;

function summaryOf(status: StudyStatus): string {
  const [{ done, all }, { state, placement }] = [progressOf(status), status];
  const where = state === "running" && placement ? ` on ${PLACES[placement.on].title}` : "";
  return `${STUDY_STATES[state]}${where}: ${done} of ${counted(all, "job")} done.`;
}

function failuresOf({ steps, message }: StudyStatus): HTMLElement[] {
  const texts = steps.flatMap(({ title, jobs }) =>
    jobs
      .filter(({ state }) => state === "failed")
      .map((job) => `${title}, ${job.sample ?? "all samples"}: ${job.message}`),
  );
  return [message, ...texts.slice(0, MOST_FAILURES_SHOWN)].filter(Boolean).map((text) => notice("error", text));
}

/** `wanted` starts it there at once. */
export async function followStudy(
  page: HTMLElement,
  study: string,
  signal: AbortSignal,
  wanted?: Placement,
): Promise<void> {
  const [heading, actions, messages, jobs] = [element("h1"), element("div"), element("div"), element("div")];
  const summary = element("p", { class: "summary", role: "status" });
  const acting = new Latest((message) => fill(messages, notice("error", message)));
  let [wake, shown, shownState] = [(): void => undefined, "", ""];
  const act = (pending: string, work: () => Promise<unknown>): Promise<void> =>
    acting.run(async () => {
      fill(messages, notice("note", pending));
      actions.inert = true;
      await work().finally(() => (actions.inert = false));
      wake();
    });
  const start = (placement: Placement): Promise<void> =>
    act("Starting…", () => request("stroma/study/start", { study, ...placement }).then(() => fill(messages)));

  function actionsFor({ state, placement: last, draft }: StudyStatus): HTMLElement {
    const stop = (): void =>
      void act("Stopping. Finished results stay.", () => request("stroma/study/stop", { study }));
    if (state === "running") return element("div", { class: "row" }, button("Stop", stop));
    const placement = wanted ?? last ?? { on: "local" };
    const run = button(state === "new" ? "Run" : "Run the rest", () => void start(placement), "primary");
    const copy = linkButton("New study from this one…", () =>
      send({ type: "open", target: { panel: "study", draft } }),
    );
    return element(
      "div",
      {},
      state !== "done" && placementRow(placement, run),
      state === "new" &&
        element("p", { class: "quiet" }, "The folder is a Snakemake workflow. To run it yourself, from within it:"),
      state === "new" && commandBox("snakemake --profile workflow/profiles/slurm"),
      element("p", {}, copy),
    );
  }

  function show(status: StudyStatus): void {
    heading.textContent = `Study: ${status.name}`;
    summary.textContent = summaryOf(status);
    if (shownState === "running" && status.state !== "running") fill(messages);
    if (status.state !== shownState) fill(actions, actionsFor(status));
    // Rebuilding what has not changed would take the focus from it.
    if (JSON.stringify(status) !== shown) fill(jobs, ...failuresOf(status), jobGrid(status));
    [shown, shownState] = [JSON.stringify(status), status.state];
    showFindings(status);
  }

  fill(
    page,
    heading,
    element("div", { class: "quiet destination" }, study),
    summary,
    actions,
    messages,
    jobs,
    findings,
  );
  if (wanted) void start(wanted);
  while (!signal.aborted) {
    // The server may be restarting, or the folder out of reach for a while.
    await request("stroma/study/status", { study }, signal).then(show, (error: Error) => {
      if (!signal.aborted) summary.textContent = error.message;
    });
    await new Promise<void>((resolve) =>
      window.setTimeout((wake = resolve), POLL_MS[shownState === "running" ? "running" : "idle"]),
    );
  }
}
