/** A MERFISH experiment's tiles, rounds, bits and codebook in the tree. */
import { fiducialName, readoutName, tileBoxes } from "../formats/stacks/open";
import { isBlank, type Experiment } from "../model/stacks";
import type { NodeRef, TreeNode } from "../protocol/requests";
import { counted, formatNumber } from "../protocol/text";

type StacksRef = NodeRef & { kind: "stacks" };

const LISTS = {
  tiles: ["Tiles", "layout"],
  rounds: ["Rounds", "history"],
  bits: ["Bits", "symbol-boolean"],
  codebook: ["Codebook", "book"],
} as const;

export function stackLists(run: string, { tiles, rounds, readouts }: Experiment): TreeNode[] {
  const counts = { tiles: tiles.length, rounds: rounds.length, bits: readouts.length, codebook: undefined };
  return (Object.keys(LISTS) as StacksRef["list"][]).map((list) => ({
    ...{ ref: { kind: "stacks", run, list }, label: LISTS[list][0], icon: LISTS[list][1], hasChildren: true },
    description: counts[list]?.toLocaleString("en-US"),
  }));
}

export async function stackNodes({ run, list }: StacksRef, experiment: Experiment): Promise<TreeNode[]> {
  const { tiles, rounds, readouts } = experiment;
  const node = (item: number, label: string, description: string, more: Partial<TreeNode> = {}): TreeNode => ({
    ...{ ref: { kind: "stacks", run, list, item }, label, description, icon: LISTS[list][1], hasChildren: false },
    ...more,
  });
  const shown = (channels: string[]): Partial<TreeNode> => ({ opens: { panel: "viewer", run, channels } });
  const lacking = (has: (tile: (typeof tiles)[number]) => boolean): Partial<TreeNode> => {
    const count = tiles.filter((tile) => !has(tile)).length;
    return count > 0 ? { icon: "warning", description: `incomplete in ${counted(count, "tile")}` } : {};
  };
  switch (list) {
    case "tiles":
      return (await tileBoxes(experiment)).map((box, i) => {
        const [{ id }, [, y, x]] = [tiles[i], tiles[i].stageUm.map(formatNumber)];
        return node(id, `Tile ${id}`, `x ${x}, y ${y} µm`, { opens: { panel: "viewer", run, box } });
      });
    case "rounds":
      return rounds.map((round) => {
        const own = readouts.filter((readout) => readout.round === round);
        return node(
          round,
          `Round ${round}`,
          `bit${own.length > 1 ? "s" : ""} ${own.map(({ bit }) => bit).join(", ")}`,
          {
            ...shown([fiducialName(round), ...own.map(readoutName)]),
            ...lacking((tile) => own.every(({ bit }) => tile.readouts.has(bit))),
          },
        );
      });
    case "bits":
      return readouts.map((own) =>
        node(own.bit, `Bit ${own.bit}`, `round ${own.round}, channel ${own.channel}`, {
          ...shown([readoutName(own)]),
          ...lacking((tile) => tile.readouts.has(own.bit)),
        }),
      );
    case "codebook":
      return (await experiment.codebook()).words.map((word, i) =>
        node(i, word.name, `bits ${word.bits.join(", ")}`, {
          icon: isBlank(word) ? "circle-slash" : "symbol-enum-member",
          ...shown(readouts.filter(({ bit }) => word.bits.includes(bit)).map(readoutName)),
        }),
      );
  }
}
