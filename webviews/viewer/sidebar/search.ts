import { naturalOrder } from "../../../server/src/protocol/text";
import type { FeatureChoice } from "../../../server/src/protocol/view";
import { linkButton, textField } from "../../shared/controls";
import { element, fill } from "../../shared/dom";
import { warningMark } from "../../shared/gene-warning";

const MAX_MATCHES = 8;

export interface SearchActions {
  colourBy(feature: FeatureChoice): void;
  blend(feature: FeatureChoice): void;
  showTranscripts(feature: FeatureChoice): void;
}

/** Exact names first, then those that start with the text, then those that hold it; controls last. */
function bestMatches(features: FeatureChoice[], text: string): FeatureChoice[] {
  const wanted = text.trim().toLowerCase();
  const rank = ({ name, kind }: FeatureChoice): number =>
    (kind === "control" ? 3 : 0) + (name.toLowerCase() === wanted ? 0 : name.toLowerCase().startsWith(wanted) ? 1 : 2);
  const found = wanted === "" ? [] : features.filter(({ name }) => name.toLowerCase().includes(wanted));
  return found.sort((a, b) => rank(a) - rank(b) || naturalOrder(a.name, b.name)).slice(0, MAX_MATCHES);
}

export function geneSearch(features: FeatureChoice[], hasTranscripts: boolean, actions: SearchActions): HTMLElement {
  const list = element("ul", { class: "matches" });
  const choose = (action: keyof SearchActions, feature: FeatureChoice): void => {
    input.value = "";
    fill(list);
    actions[action](feature);
  };
  const row = (feature: FeatureChoice): HTMLElement => {
    const { name, kind, inMatrix } = feature;
    return element(
      "li",
      {},
      element("span", { title: name }, name, kind !== "gene" && element("span", { class: "quiet" }, ` ${kind}`)),
      inMatrix && linkButton("cells", () => choose("colourBy", feature), `Colour cells by ${kind} ${name}`),
      inMatrix && linkButton("blend", () => choose("blend", feature), `Blend in ${kind} ${name}`),
      hasTranscripts &&
        kind !== "protein" &&
        linkButton("transcripts", () => choose("showTranscripts", feature), `Show transcripts of ${name}`),
      warningMark(feature.warning),
    );
  };
  const what = features.some(({ kind }) => kind === "protein") ? "Search genes and proteins" : "Search genes";
  const input = textField("Search genes", "", what, (text) => {
    const matches = bestMatches(features, text);
    fill(
      list,
      ...matches.map(row),
      text.trim() !== "" && matches.length === 0 && element("li", { class: "quiet" }, "Not on this run's panel"),
    );
  });
  input.addEventListener("keydown", ({ key }) => key === "Enter" && list.querySelector("button")?.click());
  return element("div", { class: "search" }, input, list);
}
