import type { Placement } from "../../server/src/protocol/study";
import { select, textField } from "../shared/controls";
import { element } from "../shared/dom";

export const PLACES: Record<Placement["on"], { title: string; help: string }> = {
  local: { title: "this machine", help: "One job at a time, while this window is open." },
  slurm: { title: "a Slurm cluster", help: "Through Snakemake. Closing the editor stops nothing." },
};

/** Where to run. It writes into `placement`. */
export function placementRow(placement: Placement, ...before: HTMLElement[]): HTMLElement {
  const help = element("span", { class: "quiet" });
  const names = (["partition", "account"] as const).map((key) =>
    textField(`Slurm ${key}`, placement[key] ?? "", `${key} (optional)`, (text) => (placement[key] = text.trim())),
  );
  const choose = (on: string): void => {
    placement.on = on as Placement["on"];
    help.textContent = PLACES[placement.on].help;
    for (const name of names) name.hidden = on !== "slurm";
  };
  choose(placement.on);
  const options = Object.entries(PLACES).map(([id, { title }]) => ({ id, title: `on ${title}` }));
  return element(
    "div",
    { class: "row" },
    ...before,
    select("Where to run", options, placement.on, choose),
    ...names,
    help,
  );
}
