/** Renames, merges and recolours a result's groups, and leads on to sub-clustering and comparing them. */
import type { ParameterValues } from "../../server/src/protocol/analysis";
import type { Report } from "../../server/src/protocol/requests";
import { formatNumber } from "../../server/src/protocol/text";
import { button, linkButton } from "../shared/controls";
import { element, fill, notice } from "../shared/dom";
import { listen, saveView, send } from "../shared/host";

/** `members` are the result's own groups that have gone into it. */
interface Group {
  name: string;
  color: string;
  members: string[];
}

/** Every state since the last save, the current one last. */
export type History = Group[][];

let stopListening: (() => void) | undefined;

export function groupEditor({ run, file, list }: NonNullable<Report["groups"]>, saved?: History): HTMLElement {
  const history = saved ?? [list.map(({ name, color }) => ({ name, color, members: [name] }))];
  const [sizes, chosen] = [new Map(list.map(({ name, count }) => [name, count])), new Set<string>()];
  const [rows, actions, status] = [
    element("ul", { class: "groups" }),
    element("div", { class: "row" }),
    element("div"),
  ];
  const current = (): Group[] => history[history.length - 1];
  const picked = (): Group[] => [...chosen].flatMap((first) => current().filter(({ members }) => members[0] === first));

  /** Groups with one name become one, in the colour of the first. */
  function change(edit: (group: Group) => Group): void {
    const edited = current().map(edit);
    history.push(
      edited.flatMap((group, i) =>
        edited.findIndex(({ name }) => name === group.name) < i
          ? []
          : [{ ...group, members: edited.flatMap(({ name, members }) => (name === group.name ? members : [])) }],
      ),
    );
    saveView(history);
    if (current().length < edited.length) showRows();
    showActions();
  }

  function showRows(): void {
    chosen.clear();
    const rowOf = ({ name, color, members }: Group): HTMLElement => {
      const edit = (changes: Partial<Group>): void =>
        change((group) => (group.members[0] === members[0] ? { ...group, ...changes } : group));
      const tick = element("input", { type: "checkbox", "aria-label": `Select ${name}` });
      const [swatch, text] = [
        element("input", { type: "color", value: color, "aria-label": `Colour of ${name}` }),
        element("input", { type: "text", value: name, maxlength: "200", "aria-label": `Name of ${name}` }),
      ];
      tick.addEventListener("change", () => {
        chosen[tick.checked ? "add" : "delete"](members[0]);
        showActions();
      });
      swatch.addEventListener("change", () => edit({ color: swatch.value }));
      text.addEventListener("change", () => edit({ name: (text.value = text.value.trim() || name) }));
      return element(
        "li",
        {},
        tick,
        swatch,
        text,
        element(
          "span",
          { class: "quiet", title: members.join(", ") },
          formatNumber(members.reduce((total, member) => total + (sizes.get(member) ?? 0), 0)),
        ),
      );
    };
    fill(rows, ...current().map(rowOf));
  }

  const openForm = (analysis: string, parameters: ParameterValues): void =>
    send({ type: "open", target: { panel: "form", run, analysis, parameters: { cellGroups: file, ...parameters } } });
  const save = button(
    "Save as a new layer",
    () => {
      const rename = JSON.stringify(
        Object.fromEntries(
          current().flatMap(({ name, members }) =>
            members.flatMap((member) => (member === name ? [] : [[member, name]])),
          ),
        ),
      );
      const colors = JSON.stringify(Object.fromEntries(current().map(({ name, color }) => [name, color])));
      save.disabled = true;
      send({
        type: "startJob",
        title: "Saving the groups",
        job: { run, analysis: "curate", parameters: { cellGroups: file, rename, colors } },
      });
    },
    "primary",
  );
  const undo = button("Undo", () => {
    history.pop();
    saveView(history);
    showRows();
    showActions();
  });
  const merge = button("Merge", () =>
    [picked()].forEach((groups) =>
      change((group) => (groups.includes(group) ? { ...group, name: groups[0].name, color: groups[0].color } : group)),
    ),
  );
  const split = button("Sub-cluster…", () => openForm("cluster", { group: picked()[0].members.join(";") }));
  const compare = button("Compare…", () =>
    openForm("compare-groups", { group: picked()[0].members.join(";"), against: picked().at(1)?.members.join(";") }),
  );

  const patterns = button("Spatial patterns…", () =>
    openForm("spatial-statistics", {
      regionGroup:
        picked()
          .flatMap(({ members }) => members)
          .join(";") || undefined,
    }),
  );

  function showActions(): void {
    [save.disabled, undo.disabled] = [history.length === 1, history.length === 1];
    [merge.disabled, split.disabled, compare.disabled] = [
      chosen.size < 2,
      chosen.size !== 1,
      chosen.size < 1 || chosen.size > 2,
    ];
  }

  stopListening?.();
  stopListening = listen("jobEnded", ({ message, failed }) => {
    fill(status, notice(failed ? "error" : "note", message));
    showActions();
  });
  fill(actions, save, undo, merge, split, compare, patterns);
  showRows();
  showActions();
  const help = element(
    "p",
    { class: "quiet" },
    "Type a new name, or click a colour. Tick groups to merge them, one to sub-cluster it, or two to compare them. This result stays as it is.",
  );
  return element("section", { id: "groups" }, element("h2", {}, "Groups"), help, rows, actions, status);
}

export const goToGroups = (): HTMLElement =>
  linkButton("Rename, merge or compare groups", () => document.getElementById("groups")?.scrollIntoView());
