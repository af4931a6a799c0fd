import { categoryColor } from "../../server/src/protocol/palette";
import {
  unpackCells,
  type CellBits,
  type Outline,
  type Selection,
  type SelectionShape,
  type StoredSelection,
} from "../../server/src/protocol/selections";
import { linkButton } from "../shared/controls";
import { request, type Latest, type Received } from "../shared/host";
import type { Controller } from "./controller";

export interface Members {
  bits: CellBits;
  isIn: Uint8Array;
  count: number;
  /** In µm², for an area of the tissue. */
  area?: number;
}

/** The selection in hand, as far as it has been worked out. */
export interface Summary {
  own: Members;
  other?: Members;
  genes?: Received<"stroma/selection/genes">;
}

/** Puts `to` in the place of the selection named `from`. Either may be missing. */
interface Swap {
  from?: string;
  to?: Selection;
}

/** The run's selections. Every edit is stored at once, and can be undone. `file` is empty for one that could not be stored. */
export class Selections {
  list: StoredSelection[] = [];
  summary?: Summary;
  cellCount = 0;
  hasGenes = false;
  readonly history: Record<"undo" | "redo", Swap[][]> = { undo: [], redo: [] };
  private summarised: unknown[] = [];
  private edits: Promise<void> = Promise.resolve();
  private readonly summing: Latest;

  constructor(
    private readonly view: Controller,
    private readonly onChange: () => void,
  ) {
    this.summing = view.notices.loader("selections");
  }

  get active(): StoredSelection | undefined {
    return this.named(this.view.state.selection);
  }

  get other(): StoredSelection | undefined {
    const other = this.named(this.view.state.otherSelection);
    return other === this.active ? undefined : other;
  }

  /** Takes in what other tabs and windows have stored. */
  load(): void {
    const { run, notices } = this.view;
    this.edits = this.edits.then(() =>
      notices.loader("selections").run(async () => {
        const { selections, problems } = await request("stroma/selection/list", { run });
        notices.say("selections", "warning", problems);
        const textOf = (list: StoredSelection[]): string =>
          JSON.stringify(
            list.map(({ file, color, outline, cells }) => JSON.stringify([file, color, outline ?? cells])).sort(),
          );
        const list = [...selections, ...this.list.filter(({ file }) => !file)];
        if (textOf(list) === textOf(this.list)) return;
        this.list = list;
        this.view.change({});
      }),
    );
  }

  /** Works out the cells and then the genes of the selection in hand, if it or its rival has changed. */
  summarise(): void {
    const { active, other } = this;
    const shapes = [active, other].map((one) => one?.outline ?? one?.cells);
    if (shapes.every((shape, i) => shape === this.summarised[i])) return;
    [this.summarised, this.summary] = [shapes, undefined];
    void this.summing.run(async (signal) => {
      if (!active) return;
      const summary: Summary = {
        own: await this.membersOf(active, signal),
        other: other && (await this.membersOf(other, signal)),
      };
      this.summary = summary;
      this.onChange();
      if (!this.hasGenes) return;
      const query = { run: this.view.run, cells: summary.own.bits, other: summary.other?.bits };
      summary.genes = await request("stroma/selection/genes", query, signal);
      this.onChange();
    });
  }

  /** An outline on a UMAP means the cells in it. */
  draw(outline: Outline, embedding?: string): void {
    this.edit(async () => {
      const { run } = this.view;
      const shape: SelectionShape = embedding
        ? { cells: (await request("stroma/selection/cells", { run, outline, embedding })).cells }
        : { outline };
      let number = 1;
      while (this.named(`Selection ${number}`)) number++;
      return [{ to: { ...shape, name: `Selection ${number}`, color: this.freeColor() } }];
    });
  }

  /** A colour that no selection has, after passing over `skipped` such colours. */
  private freeColor(skipped = 0): string {
    const colors = Array.from({ length: this.list.length + skipped + 1 }, (_, i) => categoryColor(i + 1));
    return colors.filter((color) => this.list.every((one) => one.color !== color)).at(skipped) ?? colors[0];
  }

  amend(selection: StoredSelection, changes: Partial<Pick<Selection, "name" | "color">>): void {
    this.edit(() => [{ from: selection.name, to: { ...selection, ...changes } }]);
  }

  remove({ name }: StoredSelection): void {
    this.edit(() => [{ from: name }]);
  }

  /** `instead` names what an earlier reading of the file gave, which goes. */
  import(path: string, given?: "µm" | "pixel", instead: () => string[] = () => []): void {
    const { run, notices } = this.view;
    let names: string[] = [];
    const plan = async (): Promise<Swap[]> => {
      const { selections, unit, isAssumed } = await request("stroma/selection/read", { run, path, unit: given });
      const [words, other] = [{ µm: "µm", pixel: "image pixels" }, unit === "µm" ? "pixel" : "µm"] as const;
      const again = linkButton(`Read as ${words[other]}`, () => this.import(path, other, () => names));
      if (isAssumed) notices.say("action", "note", [`The file names no unit, and is read as ${words[unit]}.`], again);
      const colored = selections.map((one, i) => ({ ...one, color: one.color ?? this.freeColor(i) }));
      return [...instead().map((from) => ({ from })), ...colored.map((to) => ({ to }))];
    };
    this.edit(plan, (undo) => (names = undo.flatMap(({ from }) => from ?? [])));
  }

  step(direction: "undo" | "redo"): void {
    this.queue(async () => {
      const swaps = this.history[direction].pop();
      if (swaps) await this.apply(swaps, direction === "undo" ? "redo" : "undo");
    });
  }

  private named(name?: string): StoredSelection | undefined {
    return this.list.find((selection) => selection.name === name);
  }

  private async membersOf({ outline, cells }: Selection, signal: AbortSignal): Promise<Members> {
    const found = outline && (await request("stroma/selection/cells", { run: this.view.run, outline }, signal));
    const bits = found?.cells ?? cells ?? "";
    const isIn = unpackCells(bits, this.cellCount);
    return { bits, isIn, count: isIn.reduce((count, one) => count + one, 0), area: found?.area };
  }

  private queue(work: () => Promise<void>): void {
    this.edits = this.edits.then(() => this.view.notices.attempt(work));
  }

  private edit(plan: () => Promise<Swap[]> | Swap[], onDone?: (undo: Swap[]) => void): void {
    this.queue(async () => {
      const swaps = await plan();
      this.history.redo = [];
      const undo = await this.apply(swaps, "undo");
      onDone?.(undo);
    });
  }

  /** Records what takes the swaps back, also if one of them fails half-way. */
  private async apply(swaps: Swap[], record: "undo" | "redo"): Promise<Swap[]> {
    const back: Swap[] = [];
    try {
      for (const { from, to } of swaps) {
        const old = this.named(from);
        const stored = to && (await this.store(to, old));
        if (!to && old?.file) await request("stroma/selection/remove", { run: this.view.run, file: old.file });
        this.list = old
          ? this.list.flatMap((one) => (one === old ? (stored ?? []) : one))
          : this.list.concat(stored ?? []);
        back.unshift({ from: stored?.name, to: old });
      }
    } finally {
      if (back.length > 0) this.history[record].push(back);
      this.view.change({ selection: back.at(0)?.from });
    }
    return back;
  }

  /** Where nothing can be written, a new selection lasts as long as the tab. */
  private async store(selection: Selection, old?: StoredSelection): Promise<StoredSelection> {
    const { run, notices } = this.view;
    try {
      const { name, file } = await request("stroma/selection/put", {
        run,
        selection,
        replaces: old?.file || undefined,
      });
      return { ...selection, name, file };
    } catch (error) {
      if (old?.file || ![old, undefined].includes(this.named(selection.name))) throw error;
      notices.say("selections", "warning", [`${selection.name} is not saved. ${(error as Error).message}`]);
      return { ...selection, file: "" };
    }
  }
}
