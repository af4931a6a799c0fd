/** The table in which the samples are named and described. */
import type { StudySample } from "../../server/src/protocol/study";
import { sentenceCase } from "../../server/src/protocol/text";
import { linkButton } from "../shared/controls";
import { element } from "../shared/dom";

const USUAL_COLUMNS = ["condition", "donor", "slide"];

/** It writes into `samples`. */
export function sampleTable(samples: StudySample[], onChange: () => void): HTMLElement {
  const given = samples.flatMap(({ facts }) => Object.keys(facts));
  const columns = [...new Set([...(given.length > 0 ? ["condition"] : USUAL_COLUMNS), ...given])];
  const entry = (label: string, value: string, set: (text: string) => void): HTMLElement => {
    const input = element("input", { "aria-label": label, value });
    input.addEventListener("input", () => {
      set(input.value);
      onChange();
    });
    return element("td", {}, input);
  };
  const rows = samples.map((sample) => {
    const { name, run, facts } = sample;
    const remove = (): void => {
      samples.splice(samples.indexOf(sample), 1);
      row.remove();
      onChange();
    };
    const row: HTMLElement = element(
      "tr",
      {},
      entry(`Name of ${name}`, name, (text) => (sample.name = text)),
      ...columns.map((key) =>
        entry(`${sentenceCase(key)} of ${name}`, facts[key] ?? "", (text) => (facts[key] = text)),
      ),
      element("td", { class: "quiet", title: run }, run.split(/[\\/]/).slice(-2).join("/")),
      element("td", {}, linkButton("Remove", remove, `Remove ${name}`)),
    );
    return row;
  });
  const headings = ["Sample", ...columns.map(sentenceCase), "Run", ""].map((title) => element("th", {}, title));
  return element(
    "div",
    { class: "wide" },
    element("table", { class: "samples" }, element("tr", {}, ...headings), ...rows),
  );
}
