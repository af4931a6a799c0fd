/** The only module that knows the UI toolkit, which is archived upstream and may have to be replaced. */
import {
  Button,
  Checkbox,
  provideVSCodeDesignSystem,
  TextField,
  vsCodeButton,
  vsCodeCheckbox,
  vsCodeTextField,
} from "@vscode/webview-ui-toolkit";
import { element } from "./dom";
import { send } from "./host";

provideVSCodeDesignSystem().register(vsCodeButton(), vsCodeCheckbox(), vsCodeTextField());

export type Control<State> = HTMLElement & { disabled: boolean } & State;

export function button(
  label: string,
  onClick: () => void,
  appearance: "primary" | "secondary" = "secondary",
): Control<unknown> {
  const control = new Button();
  control.appearance = appearance;
  control.textContent = label;
  control.addEventListener("click", () => control.disabled || onClick());
  return control;
}

/** A button that looks like a link, for actions beside other content. */
export function linkButton(label: string, onClick: () => void, description = label): HTMLButtonElement {
  const control = element(
    "button",
    { class: "link", type: "button", title: description, "aria-label": description },
    label,
  );
  control.addEventListener("click", onClick);
  return control;
}

/** Text for screen readers. The toolkit names a control after its content, whatever its aria-label says. */
export function unseen(label: string): HTMLElement {
  return element("span", { class: "unseen" }, label);
}

export function checkbox(
  label: string | HTMLElement,
  checked: boolean,
  onChange: (checked: boolean) => void,
): Control<{ checked: boolean }> {
  const control = new Checkbox();
  control.append(label);
  control.checked = checked;
  control.addEventListener("change", () => control.checked !== checked && onChange((checked = control.checked)));
  return control;
}

export function textField(
  label: string,
  value: string,
  placeholder: string,
  onInput: (value: string) => void,
): Control<{ value: string }> {
  const control = new TextField();
  control.append(unseen(label));
  control.placeholder = placeholder;
  control.value = value;
  control.addEventListener("input", () => onInput(control.value));
  return control;
}

export interface Option {
  id: string;
  title: string;
  group?: string;
}

/** A native list, because the toolkit's has no groups. */
export function select(
  label: string,
  options: Option[],
  chosen: string,
  onChange: (id: string) => void,
): HTMLSelectElement {
  const control = element("select", { "aria-label": label });
  const groups = new Map<string, HTMLElement>();
  for (const { id, title, group } of options) {
    if (group && !groups.has(group)) groups.set(group, control.appendChild(element("optgroup", { label: group })));
    (groups.get(group ?? "") ?? control).append(element("option", { value: id }, title));
  }
  control.value = chosen;
  control.addEventListener("change", () => onChange(control.value));
  return control;
}

export function commandBox(command: string): HTMLElement {
  const copy = linkButton("Copy", () => send({ type: "copy", text: command }), "Copy the command");
  return element("div", { class: "command" }, element("code", {}, command), copy);
}
