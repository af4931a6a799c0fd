import { formatNumber } from "../../../server/src/protocol/text";
import { linkButton } from "../../shared/controls";
import { element, type Child } from "../../shared/dom";
import type { Colouring } from "../colouring";
import type { Key } from "../palettes";
import { toggled } from "../state";

/** With a `sign`, it is that character in the colour. */
export function swatch(color: string, sign?: string): HTMLElement {
  return element("span", { class: sign ? "sign" : "swatch", style: `--color: ${color}` }, sign);
}

/** A row that switches something on and off. */
export function toggleRow(
  name: string,
  mark: HTMLElement,
  isOn: boolean,
  onToggle: () => void,
  ...after: Child[]
): HTMLElement {
  const attributes = { class: "toggle", role: "checkbox", "aria-checked": String(isOn), "aria-label": name };
  const control = element("button", { ...attributes, title: `Show or hide ${name}` }, mark, element("span", {}, name));
  control.addEventListener("click", onToggle);
  return element("li", {}, control, ...after);
}

export function rampLegend(
  { title, ramp, range }: Extract<Key, { ramp: unknown }>,
  isClipped: boolean,
  note?: Child,
): HTMLElement {
  const stops = ramp.filter((_, i) => i % 17 === 0 || i === ramp.length - 1);
  const ends = [formatNumber(range[0]), `${isClipped ? "≥ " : ""}${formatNumber(range[1])}`];
  return element(
    "div",
    { class: "ramp" },
    element("div", {}, title),
    element("div", { class: "gradient", style: `background: linear-gradient(to right, ${stops.join(", ")})` }),
    element("div", { class: "ends" }, ...ends.map((text) => element("span", {}, text))),
    note,
  );
}

export function legend(
  colouring: Colouring,
  hidden: string[],
  isDark: boolean,
  setHidden: (hidden: string[]) => void,
): HTMLElement {
  const [key, { names, layer }] = [colouring.key(isDark), colouring];
  if ("ramp" in key) {
    const note = colouring.fadesZero && element("div", { class: "quiet" }, "Cells at 0 are faint grey.");
    return rampLegend(
      key,
      layer.values.some((value) => value > key.range[1]),
      note,
    );
  }
  const rows = names.flatMap((name, code) => {
    if (colouring.sizes[code] === 0) return [];
    const only = linkButton("only", () => setHidden(names.filter((other) => other !== name)), `Show only ${name}`);
    const size = element("span", { class: "quiet" }, formatNumber(colouring.sizes[code]));
    const toggle = (): void => setHidden(toggled(hidden, name));
    return [toggleRow(name, swatch(colouring.colorOf(code)), !hidden.includes(name), toggle, only, size)];
  });
  const all = [linkButton("Show all", () => setHidden([])), linkButton("Hide all", () => setHidden(names))];
  return element(
    "div",
    { class: "legend" },
    element("div", { class: "row" }, ...all, element("span", { class: "quiet" }, "cells")),
    element("ul", { class: "scrolling" }, ...rows),
  );
}
