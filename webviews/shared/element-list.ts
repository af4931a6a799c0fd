import type { ElementList } from "../../server/src/protocol/requests";
import type { Option } from "./controls";

const KIND_TITLES: Record<string, string> = {
  image: "Images",
  labels: "Masks",
  points: "Points",
  shapes: "Shapes",
  table: "Tables",
};

/** `kinds` may include "system". */
export function elementOptions(
  { elements, systems }: ElementList,
  kinds = ["image", "labels", "shapes", "points"],
): Option[] {
  const named = [...elements, ...systems.map((name) => ({ name, kind: "system" }))];
  return kinds.flatMap((wanted) =>
    named
      .filter(({ kind }) => kind === wanted)
      .map(({ name, kind }) => ({ id: name, title: name, group: KIND_TITLES[kind] })),
  );
}
