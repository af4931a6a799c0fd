/** A row for each sample and a column for each step. A job over all the samples spans the rows. */
import type { JobState, JobStatus, StudyStatus } from "../../server/src/protocol/study";
import { linkButton } from "../shared/controls";
import { element } from "../shared/dom";
import { send } from "../shared/host";

const WORDS: Record<JobState, string> = {
  waiting: "Waiting",
  running: "Running",
  done: "✓ Done",
  failed: "✕ Failed",
  blocked: "Needs a failed step",
  stopped: "Stopped",
};

function jobCell(
  { sample = "all samples", state, fraction, message, opens }: JobStatus,
  title: string,
  rows: number,
): HTMLElement {
  const cell = element("td", { class: state, rowspan: String(rows) });
  if (opens)
    cell.append(
      linkButton(`✓ ${message || "Open"}`, () => send({ type: "open", target: opens }), `Open ${title} of ${sample}`),
    );
  else if (state === "running")
    cell.append(
      element("progress", { max: "1", value: String(fraction) }),
      element("div", {}, message || WORDS.running),
    );
  else cell.append(WORDS[state]);
  return cell;
}

export function jobGrid({ draft: { samples }, steps }: StudyStatus): HTMLElement {
  const hasConditions = samples.some(({ facts }) => facts.condition);
  const headings = [
    "Sample",
    ...(hasConditions ? ["Condition"] : []),
    ...steps.map(({ title }, s) => `${s + 1}. ${title}`),
  ];
  const rows = samples.map(({ name, facts }, row) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, name),
      hasConditions && element("td", {}, facts.condition),
      ...steps.map(({ title, isJoint, jobs }) =>
        isJoint ? row === 0 && jobCell(jobs[0], title, samples.length) : jobCell(jobs[row], title, 1),
      ),
    ),
  );
  const header = element("tr", {}, ...headings.map((title) => element("th", { scope: "col" }, title)));
  return element("div", { class: "wide" }, element("table", { class: "jobs" }, header, ...rows));
}
