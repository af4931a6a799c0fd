import { formatNumber } from "../../server/src/protocol/text";
import { linkButton } from "../shared/controls";
import { element, type Child } from "../shared/dom";
import { NO_VALUE, themeRamp, type Colouring } from "./colouring";

export function swatch(color: string): HTMLElement {
  return element("span", { class: "swatch", style: `--color: ${color}` });
}

/** A row that switches something on and off. */
export function toggleRow(
  name: string,
  color: string,
  isOn: boolean,
  onToggle: () => void,
  ...after: Child[]
): HTMLElement {
  const attributes = {
    class: "toggle",
    role: "checkbox",
    "aria-checked": String(isOn),
    "aria-label": name,
    title: `Show or hide ${name}`,
  };
  const control = element("button", attributes, swatch(color), element("span", {}, name));
  control.addEventListener("click", onToggle);
  return element("li", {}, control, ...after);
}

function rampLegend({ range, fadesZero, layer }: Colouring, isDark: boolean): HTMLElement {
  const stops = themeRamp(isDark).filter((_, i) => i % 17 === 0);
  const isClipped = layer.values.some((value) => value > range[1]);
  const ends = [formatNumber(range[0]), `${isClipped ? "≥ " : ""}${formatNumber(range[1])}`];
  return element(
    "div",
    { class: "ramp" },
    element("div", {}, layer.title),
    element("div", { class: "gradient", style: `background: linear-gradient(to right, ${stops.join(", ")})` }),
    element("div", { class: "ends" }, ...ends.map((text) => element("span", {}, text))),
    fadesZero && element("div", { class: "quiet" }, "Cells at 0 are faint grey."),
  );
}

export function legend(
  colouring: Colouring,
  hidden: string[],
  isDark: boolean,
  setHidden: (hidden: string[]) => void,
): HTMLElement {
  const { categories } = colouring.layer;
  if (!categories) return rampLegend(colouring, isDark);
  const names = [...categories, NO_VALUE];
  const rows = names.flatMap((name, code) => {
    if (colouring.sizes[code] === 0) return [];
    const isOn = !hidden.includes(name);
    const toggle = (): void => setHidden(isOn ? [...hidden, name] : hidden.filter((other) => other !== name));
    const only = linkButton("only", () => setHidden(names.filter((other) => other !== name)), `Show only ${name}`);
    const size = element("span", { class: "quiet" }, formatNumber(colouring.sizes[code]));
    return [toggleRow(name, colouring.colorOf(code), isOn, toggle, only, size)];
  });
  const all = [linkButton("Show all", () => setHidden([])), linkButton("Hide all", () => setHidden(names))];
  return element(
    "div",
    { class: "legend" },
    element("div", { class: "row" }, ...all, element("span", { class: "quiet" }, "cells")),
    element("ul", {}, ...rows),
  );
}
