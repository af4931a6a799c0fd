import { element } from "../shared/dom";
import { request, send } from "../shared/host";
import type { Controller } from "./controller";
import type { Selections } from "./selections";
import { entryField } from "./inputs";
import type { Tool } from "./stage/sketch";
import type { Stage } from "./stage/stage";

const TOOLS: [tool: Tool, label: string, key: string][] = [
  ["move", "Move", "v"],
  ["lasso", "Lasso", "l"],
  ["box", "Box", "b"],
  ["polygon", "Polygon", "p"],
  ["ruler", "Ruler", "r"],
];
const POSITION = /^\(?(-?\d+(?:\.\d+)?)\s*[,;\s]\s*(-?\d+(?:\.\d+)?)\)?$/;

function toolButton(label: string, title: string, onClick: (event: MouseEvent) => void): HTMLButtonElement {
  const control = element("button", { type: "button", title }, label);
  control.addEventListener("click", onClick);
  return control;
}

/** The row above the plots, and the keys that stand for it. */
export class Toolbar {
  readonly node: HTMLElement;
  private readonly switches = new Map<HTMLElement, () => boolean>();

  constructor(
    private readonly view: Controller,
    private readonly stage: Stage,
    private readonly selections: Selections,
  ) {
    const { run, state } = view;
    const switchOf = (isOn: () => boolean, ...button: Parameters<typeof toolButton>): HTMLElement => {
      const control = toolButton(...button);
      this.switches.set(control, isOn);
      return control;
    };
    const tools = TOOLS.map(([tool, label, key]) =>
      switchOf(
        () => stage.tool === tool,
        label,
        `${label} (${key.toUpperCase()})`,
        () => stage.setTool(tool),
      ),
    );
    const sidebar = switchOf(
      () => state.showSidebar,
      "☰",
      "Show or hide the controls",
      () => view.change({ showSidebar: !state.showSidebar }),
    );
    sidebar.ariaLabel = "Controls";
    const lock = switchOf(
      () => state.isLocked,
      "Lock",
      "Move together with the views beside this one",
      () => stage.setLocked(!state.isLocked),
    );
    const beside = toolButton("Side by side", "Open this run again, or another, beside this one", () =>
      send({ type: "openBeside", run, state }),
    );
    const goTo = entryField("Go to a cell id or a position", "", (text) => this.goTo(text), "Go to: cell id or x, y");
    const group = (...controls: HTMLElement[]): HTMLElement => element("div", {}, ...controls);
    const figure = (["png", "svg"] as const).map((format) =>
      toolButton(
        format.toUpperCase(),
        `Save the view as a ${format.toUpperCase()} figure, with scale bar and legend`,
        () => void view.notices.attempt(() => stage.saveFigure(format)),
      ),
    );
    this.node = element(
      "div",
      { class: "toolbar" },
      sidebar,
      group(...tools),
      goTo,
      group(beside, lock),
      group(...figure),
    );
    this.update();
  }

  update(): void {
    for (const [control, isOn] of this.switches) control.ariaPressed = String(isOn());
  }

  onKey(event: KeyboardEvent): void {
    const typing = "input:not([type=range], [type=color]), select, vscode-text-field";
    if (!(event.target instanceof Element) || event.target.matches(typing) || event.altKey) return;
    const key = event.key.toLowerCase();
    if (!event.ctrlKey && !event.metaKey) {
      const tool = TOOLS.find((candidate) => candidate[2] === key);
      if (tool) this.stage.setTool(tool[0]);
    } else if (key === "z" || key === "y") this.selections.step(key === "y" || event.shiftKey ? "redo" : "undo");
  }

  private goTo(text: string): void {
    const [{ run, notices }, position] = [this.view, POSITION.exec(text)];
    void notices.attempt(async () => {
      if (position) return this.stage.goToPoint([Number(position[1]), Number(position[2])]);
      const { cell } = await request("stroma/view/find", { run, id: text });
      if (cell === null)
        throw new Error(`No cell has the id "${text}". Give an id, or a position in µm such as 1200, 850.`);
      if (!this.stage.goToCell(cell)) throw new Error(`The cell ${text} has no position.`);
    });
  }
}
