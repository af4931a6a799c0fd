/** The form of any analysis, built from its parameter schema. */
import "../shared/base.css";
import "./form.css";
import type { AnalysisDescription, ParameterValues } from "../../server/src/protocol/analysis";
import type { ElementList, StartAnalysis, Target } from "../../server/src/protocol/requests";
import { button, commandBox, select, textField } from "../shared/controls";
import { element, fill, notice } from "../shared/dom";
import { Latest, listen, request, saveView, send, startPanel } from "../shared/host";
import { field, parameterFields, showSuggestions } from "./fields";

interface Entries {
  parameters: ParameterValues;
  seed: string;
  name: string;
  device?: string;
}

const page = document.body.appendChild(element("main"));

function buildForm(analysis: AnalysisDescription, run: string, entries: Entries, elements?: ElementList): void {
  const heading = element("h1", {}, analysis.title);
  const messages = element("div");
  const destination = element("div", { class: "destination" });
  const bar = element("progress", { max: "1", hidden: "" });
  const stage = element("span", { class: "quiet stage", role: "status" });
  const job = (): StartAnalysis => ({
    run,
    analysis: analysis.id,
    parameters: entries.parameters,
    seed: entries.seed.trim() || undefined,
    name: entries.name.trim(),
    device: entries.device,
  });
  const planning = new Latest((message) => {
    isRunWanted = false;
    fill(messages, notice("error", message));
    fill(destination);
  });

  // A file that cannot be read is reported by the check, or by the job.
  const suggesting = new Latest(() => undefined);

  /** A press of Run outlives a check that a late event replaces. */
  let isRunWanted = false;

  /** Has the server check the entries, and starts the job if they are sound and Run was pressed. */
  const check = (): void => {
    saveView(entries);
    void suggesting.run(async (signal) => {
      if (inputs.querySelector("[data-suggested]"))
        showSuggestions(
          inputs,
          await request("stroma/analysis/suggest", job(), signal),
          analysis.parameters.properties,
          entries.parameters,
          check,
        );
    });
    void planning.run(async (signal) => {
      const { runName, folder, command, choices } = await request("stroma/analysis/plan", job(), signal);
      heading.textContent = `${analysis.title}: ${runName}`;
      fill(messages, choices.length > 0 && notice("note", choices.join(" ")));
      fill(
        destination,
        element("p", { class: "quiet" }, `The result goes to ${folder}. The same from the command line:`),
        commandBox(command),
      );
      if (isRunWanted) startJob();
    });
  };
  const setRunning = (isRunning: boolean): void => {
    inputs.inert = start.hidden = isRunning;
    cancel.hidden = bar.hidden = !isRunning;
    bar.value = 0;
    stage.textContent = isRunning ? "Starting" : "";
  };
  const startJob = (): void => {
    isRunWanted = false;
    setRunning(true);
    const { trains, whenCancelled } = analysis;
    send({ type: "startJob", job: job(), title: heading.textContent, trains, whenCancelled });
  };
  const submit = (): void => {
    isRunWanted = !start.hidden;
    check();
  };
  const start = button("Run", submit, "primary");
  const cancel = button("Cancel", () => send({ type: "cancelJob" }));
  const entry = (key: "seed" | "name", title: string, placeholder: string, help: string): HTMLElement =>
    field(
      title,
      help,
      textField(title, entries[key], placeholder, (text) => {
        entries[key] = text;
        check();
      }),
    );

  const { main, groups } = parameterFields(analysis.parameters.properties, entries.parameters, check, elements);
  const devices = ["auto", "cpu", "gpu"].map((id) => ({ id, title: id }));
  const device = select("Device", devices, entries.device ?? "auto", (id) => {
    entries.device = id;
    check();
  });
  const inputs = element(
    "div",
    { class: "inputs" },
    ...main,
    analysis.trains && field("Device", "auto takes a GPU if one works, and else the CPU.", device),
    analysis.gpuOnRequest && field("Device", "auto is the CPU. A GPU is used only if you choose it.", device),
    entry("name", "Result name", "date and time", "Names the result's folder. An earlier result is never replaced."),
    entry("seed", "Seed", "0", "The same input, parameters and seed give the same result."),
    ...groups,
  );
  inputs.addEventListener(
    "keydown",
    ({ key, target }) =>
      key === "Enter" && target instanceof Element && !target.closest("summary, select, button") && submit(),
  );
  const footer = element("footer", {}, messages, element("div", { class: "row" }, start, cancel, bar, stage));
  fill(page, heading, element("p", {}, analysis.description), inputs, footer, destination);
  setRunning(false);
  check();

  listen("jobProgress", (progress) => {
    bar.value = progress.fraction;
    stage.textContent = progress.stage;
  });
  listen("jobEnded", ({ message, failed }) => {
    setRunning(false);
    fill(messages, notice(failed ? "error" : "note", message));
  });
}

async function show(
  { run, analysis: id, parameters = {}, seed = 0, device }: Extract<Target, { panel: "form" }>,
  saved?: Entries,
): Promise<void> {
  const analysis = (await request("stroma/analyses", {})).find((candidate) => candidate.id === id);
  if (!analysis) throw new Error(`This version of Stroma has no analysis "${id}".`);
  const namesElements = Object.values(analysis.parameters.properties).some(({ elements }) => elements);
  const elements = namesElements ? await request("stroma/elements", { run }) : undefined;
  buildForm(analysis, run, saved ?? { parameters, seed: String(seed), name: "", device }, elements);
}

const loading = new Latest((message) => fill(page, notice("error", message)));
startPanel<"form", Entries>((target, saved) => void loading.run(() => show(target, saved)));
