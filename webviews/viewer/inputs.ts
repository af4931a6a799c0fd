/** The small native controls of the spatial view. Each has a name, by which it keeps the focus when it is built anew. */
import { element, type Child } from "../shared/dom";

/** Hands over its text on Enter, and on leaving if it edits a `value`. */
export function entryField(
  label: string,
  value: string,
  onEnter: (text: string) => void,
  placeholder = label,
): HTMLInputElement {
  const control = element("input", { type: "text", "aria-label": label, placeholder, value, spellcheck: "false" });
  const isEditor = value !== "";
  control.addEventListener(isEditor ? "change" : "keydown", (event) => {
    const text = control.value.trim();
    if (isEditor || (text && (event as KeyboardEvent).key === "Enter")) onEnter(text);
  });
  return control;
}

export function colorField(label: string, value: string, onChange: (color: string) => void): HTMLInputElement {
  const control = element("input", { type: "color", "aria-label": label, title: label, value });
  control.addEventListener("change", () => onChange(control.value));
  return control;
}

export interface SliderRange {
  min: number;
  max: number;
  step: number;
  /** What stands beside it. */
  text?: (value: number) => string;
}

export const SHARE: SliderRange = { min: 0, max: 1, step: 0.05, text: (value) => `${Math.round(100 * value)}%` };

/** `name` is for screen readers, where the label alone would not tell it from others. */
export function slider(
  label: string,
  value: number,
  { min, max, step, text = String }: SliderRange,
  onInput: (value: number) => void,
  name = label,
): HTMLElement {
  const limits = { min: String(min), max: String(max), step: String(step), value: String(value) };
  const control = element("input", { type: "range", "aria-label": name, ...limits });
  const shown = element("span", { class: "quiet" }, text(value));
  control.addEventListener("input", () => {
    shown.textContent = text(control.valueAsNumber);
    onInput(control.valueAsNumber);
  });
  return field(label, control, shown);
}

export function field(label: string, ...controls: Child[]): HTMLElement {
  return element("div", { class: "field" }, element("span", {}, label), ...controls);
}

export function links(...buttons: Child[]): HTMLElement {
  return element("div", { class: "row links" }, ...buttons);
}
