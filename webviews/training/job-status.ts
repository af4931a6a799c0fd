import { timeLeft, type LiveTraining } from "../../server/src/protocol/training";
import { formatNumber } from "../../server/src/protocol/text";
import { button } from "../shared/controls";
import { element, fill, notice } from "../shared/dom";
import { send } from "../shared/host";

function statusOf({ name, stage, update, canStop }: LiveTraining): string {
  if (!update || !canStop) return `${name}: ${stage}…`;
  const epoch = Math.max(1, Math.ceil(update.points.at(-1)?.epoch ?? 1));
  const best = update.points[update.bestEpoch - 1]?.validationLoss;
  const soFar = best === undefined ? "" : ` · best validation loss ${formatNumber(best)}, at epoch ${update.bestEpoch}`;
  return `${name}: epoch ${epoch} of at most ${update.epochs} · ${timeLeft(update)}${soFar}`;
}

/** The line above the charts: the job under way, or the one that ended without a result. */
export class JobStatus {
  private readonly text = element("span", { class: "stage", role: "status" });
  private readonly stop = button(
    "Stop and keep the best",
    () => this.job && send({ type: "stopTraining", result: this.job.result }),
    "primary",
  );
  private readonly resume = button("Resume…", () => this.reopenForm(), "primary");
  private readonly notices = element("div");
  readonly node = element(
    "div",
    {},
    element("div", { class: "row job" }, this.stop, this.resume, this.text),
    this.notices,
  );
  private job?: LiveTraining;

  private reopenForm(): void {
    if (!this.job) return;
    const { run, analysis, parameters, seed, device } = this.job.request;
    send({
      type: "open",
      target: {
        panel: "form",
        run,
        analysis,
        parameters: { ...parameters, force: false },
        seed: Number(seed ?? 0),
        device,
      },
    });
  }

  show(live?: LiveTraining, interrupted?: LiveTraining): void {
    this.job = live ?? interrupted;
    this.stop.hidden = !live;
    this.stop.disabled = !live?.canStop;
    this.resume.hidden = live !== undefined || !interrupted;
    const idle = interrupted
      ? `${interrupted.name} ended without a result. ${interrupted.update?.isResumable === false ? "It will start afresh." : "It can go on from its last whole epoch."}`
      : "Nothing is training now.";
    this.text.textContent = live ? statusOf(live) : idle;
    const choices = (live?.choices ?? []).join(" ");
    if (this.notices.textContent !== choices) fill(this.notices, choices !== "" && notice("note", choices));
  }
}
