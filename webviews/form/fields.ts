import type { ParameterSchema, ParameterValue, ParameterValues } from "../../server/src/protocol/analysis";
import type { ElementList } from "../../server/src/protocol/requests";
import { checkbox, linkButton, select, textField, unseen, type Option } from "../shared/controls";
import { element } from "../shared/dom";
import { elementOptions } from "../shared/element-list";
import { pickPath } from "../shared/host";

export function field(title: string, help: string, control: HTMLElement): HTMLElement {
  return element(
    "div",
    { class: "field" },
    element("span", {}, title),
    control,
    element("span", { class: "quiet" }, help),
  );
}

type Setter = (value?: ParameterValue) => void;

function browser(title: string, schema: ParameterSchema, use: (path: string) => void): HTMLElement {
  const browse = (): void => void pickPath(title, schema.path !== "file").then((path) => path && use(path));
  return linkButton("Browse…", browse, `Browse for ${title}`);
}

function pathControl(title: string, schema: ParameterSchema, value: string, set: Setter): HTMLElement {
  const { keywords } = schema;
  const options = (chosen: string): Option[] =>
    [...new Set([...(keywords ?? []), chosen])].map((id) => ({ id, title: id.split(/[\\/]/).at(-1) ?? id }));
  const entry = (text: string): HTMLElement =>
    keywords
      ? select(title, options(text), text, set)
      : textField(title, text, "", (typed) => set(typed.trim() || undefined));
  const node = element("div", { class: "path" }, entry(value));
  node.append(
    browser(title, schema, (path) => {
      node.firstElementChild?.replaceWith(entry(path));
      set(path);
    }),
  );
  return node;
}

function control(
  title: string,
  schema: ParameterSchema,
  value: ParameterValue | undefined,
  set: Setter,
  listed?: ElementList,
): HTMLElement {
  const offered = schema.elements &&
    listed && [{ id: "", title: "default" }, ...elementOptions(listed, schema.elements)];
  if (offered?.some(({ id }) => id === (value ?? "")))
    return select(title, offered, String(value ?? ""), (id) => set(id || undefined));
  if (schema.path) return pathControl(title, schema, String(value ?? ""), set);
  if (schema.enum)
    return select(
      title,
      schema.enum.map((id) => ({ id, title: id })),
      String(value),
      set,
    );
  if (schema.type === "boolean") return checkbox(unseen(title), value === true, set);
  // Numbers go to the server as typed, and it says what is wrong with them.
  return textField(title, String(value ?? ""), String(schema.default ?? ""), (text) => set(text.trim() || undefined));
}

/** A field for every parameter, which writes into `values`. Those in a group are folded away unless changed. */
export function parameterFields(
  properties: Record<string, ParameterSchema>,
  values: ParameterValues,
  onChange: () => void,
  elements?: ElementList,
): { main: HTMLElement[]; groups: HTMLElement[] } {
  const main: HTMLElement[] = [];
  const groups = new Map<string, HTMLDetailsElement>();
  for (const [name, schema] of Object.entries(properties)) {
    if (schema.commandLineOnly) continue;
    const { title = name, description = "", group } = schema;
    const value = values[name] ?? schema.default;
    const node = field(
      title,
      description,
      control(
        title,
        schema,
        value,
        (changed) => {
          values[name] = changed;
          onChange();
        },
        elements,
      ),
    );
    if (schema.isSuggested) node.dataset.suggested = name;
    if (!group) {
      main.push(node);
      continue;
    }
    const details = groups.get(group) ?? element("details", {}, element("summary", {}, group));
    details.open ||= String(value) !== String(schema.default);
    groups.set(group, details);
    details.append(node);
  }
  return { main, groups: [...groups.values()] };
}

/** Turns the fields for which the server has values into lists. */
export function showSuggestions(
  form: HTMLElement,
  suggestions: Record<string, string[]>,
  properties: Record<string, ParameterSchema>,
  values: ParameterValues,
  onChange: () => void,
): void {
  for (const node of form.querySelectorAll<HTMLElement>("[data-suggested]")) {
    const name = node.dataset.suggested ?? "";
    const offered = suggestions[name] ?? [];
    if (offered.length === 0 || node.dataset.offered === offered.join()) continue;
    node.dataset.offered = offered.join();
    const options = [...new Set(["", ...offered, String(values[name] ?? "")])].map((id) => ({
      id,
      title: id || "default",
    }));
    const choose = (id: string): void => {
      values[name] = id || undefined;
      onChange();
    };
    node.children[1].replaceWith(select(properties[name].title ?? name, options, String(values[name] ?? ""), choose));
  }
}
