import { biotypeClass, type Expression } from "../../server/src/protocol/probes";
import { element } from "../shared/dom";

const VERDICTS = { matters: "Matters", negligible: "Too low to matter", unknown: "Unknown" };

export function biotypeBadge(type: string): HTMLElement {
  return element(
    "span",
    { class: `badge biotype ${biotypeClass(type)}` },
    type === "None" ? "no type" : type.replaceAll("_", " "),
  );
}

export function expressionCell(expression?: Expression): HTMLElement[] {
  if (!expression) return [];
  return [
    element("strong", { class: expression.verdict }, VERDICTS[expression.verdict]),
    element("div", { class: "quiet" }, expression.detail),
  ];
}
