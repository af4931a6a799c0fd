import type { Fact } from "../../../server/src/protocol/requests";
import { element, factList, fill } from "../../shared/dom";
import { Latest, request } from "../../shared/host";

const OFFSET_PX = 14;

/** The server's facts may hold the one that the cells are coloured by. */
export function joined(own: Fact[], served: Fact[]): Fact[] {
  return [...own, ...served.filter(([label]) => own.every(([other]) => other.replace(" per cell", "") !== label))];
}

/** The details of what is under the pointer. What the page knows shows at once, and the server's part follows. */
export class Tooltip {
  readonly node = element("div", { class: "tooltip", role: "tooltip", hidden: "" });
  private readonly loading = new Latest(() => undefined);
  private known?: { cell: number; id: string; facts: Fact[] };

  constructor(private readonly run: string) {}

  hide(): void {
    this.loading.cancel();
    this.node.hidden = true;
  }

  /** `cell` is −1 over a transcript outside every cell. */
  show(event: MouseEvent, cell: number, facts: Fact[]): void {
    const draw = (): void => {
      const known = this.known?.cell === cell ? this.known : undefined;
      fill(
        this.node,
        cell >= 0 && element("strong", {}, `Cell ${known?.id ?? "…"}`),
        factList(joined(facts, known?.facts ?? [])),
      );
      this.node.hidden = false;
      const place = (at: number, size: number, room: number): string =>
        `${at + OFFSET_PX + size > room ? at - OFFSET_PX - size : at + OFFSET_PX}px`;
      this.node.style.left = place(event.clientX, this.node.offsetWidth, innerWidth);
      this.node.style.top = place(event.clientY, this.node.offsetHeight, innerHeight);
    };
    draw();
    void this.loading.run(async (signal) => {
      if (cell < 0 || this.known?.cell === cell) return;
      await new Promise((resolve) => setTimeout(resolve, 40));
      this.known = { cell, ...(await request("stroma/view/cell", { run: this.run, cell }, signal)) };
      draw();
    });
  }
}
