import type { Figure } from "../protocol/figure";

/** Puts the title into the specification, so that a saved figure explains itself and owns up to simulated data. */
export function labelled(figure: Figure, simulated: boolean): Figure {
  const title = { text: figure.title, ...(simulated && { subtitle: "Simulated data" }) };
  const $schema = "https://vega.github.io/schema/vega-lite/v6.json";
  return { ...figure, spec: { $schema, ...figure.spec, title, description: figure.caption } };
}
