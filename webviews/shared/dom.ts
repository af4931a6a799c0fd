import type { Fact } from "../../server/src/protocol/requests";

export type Child = Node | string | false | undefined;

function present(children: Child[]): (Node | string)[] {
  return children.filter((child) => child !== false && child !== undefined);
}

/** Builds an element. Strings become text nodes, so users' text can never be markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...present(children));
  return node;
}

export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...present(children));
}

export function notice(kind: "error" | "warning" | "note", text: string): HTMLElement {
  return element("p", { class: `notice ${kind}`, role: kind === "error" ? "alert" : "status" }, text);
}

export function simulatedBadge(): HTMLElement {
  return element("span", { class: "badge", title: "No tissue was measured." }, "Simulated data");
}

export function highlightList(facts: Fact[]): HTMLElement {
  const tiles = facts.map(([label, value]) =>
    element("li", {}, element("strong", {}, value), element("span", { class: "quiet" }, label)),
  );
  return element("ul", { class: "highlights" }, ...tiles);
}

export function factList(facts: Fact[]): HTMLElement {
  return element(
    "dl",
    { class: "facts" },
    ...facts.flatMap(([label, value]) => [element("dt", {}, label), element("dd", {}, value)]),
  );
}
