/** The form of a new study. */
import type { AnalysisDescription } from "../../server/src/protocol/analysis";
import type { Target } from "../../server/src/protocol/requests";
import type { Placement, StudyDraft, StudyPlan, StudyStep } from "../../server/src/protocol/study";
import { counted, formatBytes } from "../../server/src/protocol/text";
import { field, parameterFields } from "../form/fields";
import { button, linkButton, select, textField } from "../shared/controls";
import { element, fill, notice } from "../shared/dom";
import { Latest, pickPath, request, saveView, send } from "../shared/host";
import { placementRow } from "./placement";
import { sampleTable } from "./samples";

const USUAL_CHAIN = ["qc", "cluster-samples", "curate", "compare-samples"];
const TYPING_MS = 300;

const stepFor = (analysis: string): StudyStep => ({ analysis, parameters: {} });

class Setup {
  private readonly samples = element("div");
  private readonly steps = element("ol", { class: "steps" });
  private readonly messages = element("div");
  private readonly placement: Placement = { on: "local" };
  private readonly planning = new Latest((message) => this.showPlan(undefined, message));
  private readonly starting = new Latest((message) => fill(this.messages, notice("error", message)));
  private timer?: number;

  constructor(
    private readonly page: HTMLElement,
    private readonly draft: StudyDraft,
    private readonly analyses: AnalysisDescription[],
  ) {
    const offered = [{ id: "", title: "Add a step…" }, ...analyses];
    const adder = select("Add a step", offered, "", (id) => {
      adder.value = "";
      this.changeSteps((steps) => steps.push(stepFor(id)));
    });
    const entry = (key: "name" | "seed", title: string, placeholder: string, help: string): HTMLElement =>
      field(
        title,
        help,
        textField(title, String(draft[key] ?? ""), placeholder, (text) => {
          draft[key] = text.trim() || undefined;
          this.check();
        }),
      );
    const actions = placementRow(
      this.placement,
      button("Run", () => this.create(true), "primary"),
    );
    actions.append(
      linkButton("Export only", () => this.create(false), "Export the Snakemake workflow, and run nothing"),
    );
    fill(
      page,
      element("h1", {}, "New study"),
      element("h2", {}, "Samples"),
      element(
        "p",
        { class: "quiet" },
        "Give each a condition to compare them. Sections of one donor count as one replicate. ",
        linkButton("Load a sample sheet…", () => this.loadSheet()),
      ),
      this.samples,
      element("h2", {}, "Steps"),
      this.steps,
      element("p", {}, adder),
      entry("name", "Study name", "date and time", "Names the study's folder."),
      entry("seed", "Seed", "0", "The same samples, steps and seed give the same results."),
      element("footer", {}, this.messages, actions),
    );
    this.showSamples();
    this.changeSteps(() => undefined);
  }

  private showSamples(): void {
    fill(
      this.samples,
      sampleTable(this.draft.samples, () => this.check()),
    );
  }

  private loadSheet(): void {
    void this.starting.run(async () => {
      const sheet = await pickPath("A sample sheet", false);
      if (sheet === undefined) return;
      Object.assign(this.draft, { sheet, samples: await request("stroma/study/samples", { sheet }) });
      this.showSamples();
      this.check();
    });
  }

  private stepItem({ analysis: id, parameters }: StudyStep, index: number): HTMLElement {
    const analysis = this.analyses.find((candidate) => candidate.id === id);
    const title = analysis?.title ?? id;
    const { main, groups } = parameterFields(analysis?.parameters.properties ?? {}, parameters, () => this.check());
    const moveUp = (steps: StudyStep[]): unknown => steps.splice(index - 1, 0, ...steps.splice(index, 1));
    return element(
      "li",
      {},
      element(
        "div",
        { class: "row" },
        element("strong", {}, title),
        element("span", { class: "quiet demand" }),
        index > 0 && linkButton("Move up", () => this.changeSteps(moveUp), `Move ${title} up`),
        linkButton("Remove", () => this.changeSteps((steps) => steps.splice(index, 1)), `Remove ${title}`),
      ),
      element("div", { class: "quiet" }, analysis?.description),
      element("div", { class: "choices" }),
      element("details", {}, element("summary", {}, "Settings"), ...main, ...groups),
    );
  }

  private changeSteps(change: (steps: StudyStep[]) => unknown): void {
    change(this.draft.steps);
    fill(this.steps, ...this.draft.steps.map((step, index) => this.stepItem(step, index)));
    this.check();
  }

  private showPlan(plan?: StudyPlan, fault = ""): void {
    const write = (selector: string, text: (step: StudyPlan["steps"][number]) => string): void =>
      this.steps.querySelectorAll(selector).forEach((node, s) => fill(node, plan && text(plan.steps[s])));
    write(".choices", ({ choices }) => choices.join(" "));
    write(
      ".demand",
      ({ memoryBytes, threads }) => `On a cluster: up to ${formatBytes(memoryBytes)} and ${counted(threads, "core")}`,
    );
    const where =
      plan && element("p", { class: "quiet destination" }, `${counted(plan.jobCount, "job")}, into ${plan.folder}`);
    fill(this.messages, where ?? notice("error", fault));
  }

  private check(): void {
    saveView(this.draft);
    this.planning.cancel();
    window.clearTimeout(this.timer);
    const plan = async (signal: AbortSignal): Promise<void> =>
      this.showPlan(await request("stroma/study/plan", this.draft, signal));
    this.timer = window.setTimeout(() => void this.planning.run(plan), TYPING_MS);
  }

  private create(isToRun: boolean): void {
    this.page.inert = true;
    const start = async (): Promise<void> => {
      const { study } = await request("stroma/study/create", this.draft);
      // From here on, the study's own tab says what goes wrong, and offers to try again.
      send({ type: "open", target: { panel: "study", study, start: isToRun ? this.placement : undefined } });
      send({ type: "close" });
    };
    void this.starting.run(start).finally(() => (this.page.inert = false));
  }
}

export async function showSetup(
  page: HTMLElement,
  { draft, sheet, runs, analysis }: Extract<Target, { panel: "study" }>,
  saved?: StudyDraft,
): Promise<void> {
  const chain = analysis === undefined ? USUAL_CHAIN : [analysis];
  const entries = saved ??
    draft ?? { sheet, samples: await request("stroma/study/samples", { sheet, runs }), steps: chain.map(stepFor) };
  new Setup(page, entries, await request("stroma/analyses", {}));
}
