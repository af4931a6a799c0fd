import type { Figure } from "../protocol/figure";

/** Puts the title into the specification, so that a saved figure explains itself and owns up to simulated data. */
export function labelled({ subtitle: own, ...figure }: Figure, simulated: boolean, caution?: string): Figure {
  const lines = [simulated && "Simulated data", own, caution].filter((line) => typeof line === "string");
  const title = { text: figure.title, ...(lines.length > 0 && { subtitle: lines.length === 1 ? lines[0] : lines }) };
  const $schema = "https://vega.github.io/schema/vega-lite/v6.json";
  return { ...figure, spec: { $schema, ...figure.spec, title, description: figure.caption } };
}
