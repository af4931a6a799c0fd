import { biotypeClass, typesOf, type Findings } from "../../server/src/protocol/probes";
import type { Option } from "../shared/controls";

const CLASS_TITLES = { coding: "Protein-coding", pseudogene: "Pseudogene", noncoding: "lncRNA or ncRNA" };

export interface Filter {
  text: string;
  /** A class of `CLASS_TITLES`, or `type:NAME`; empty for all. */
  biotype: string;
  source: string;
}

function choiceOf(type: string): string {
  return biotypeClass(type) in CLASS_TITLES ? biotypeClass(type) : `type:${type}`;
}

export function biotypeOptions({ pairs }: Findings): Option[] {
  const others = [...new Set(pairs.flatMap(typesOf).map(choiceOf))].filter((id) => id.startsWith("type:")).sort();
  const classes = Object.entries(CLASS_TITLES).map(([id, title]) => ({ id, title }));
  return [
    { id: "", title: "All biotypes" },
    ...classes,
    ...others.map((id) => ({ id, title: id.slice("type:".length) })),
  ];
}

export function admits({ biotype, source }: Filter, hit: { type: string; source: string }): boolean {
  return (biotype === "" || choiceOf(hit.type) === biotype) && (source === "" || hit.source === source);
}

export function mentions({ text }: Filter, ...names: string[]): boolean {
  return names.some((name) => name.toLowerCase().includes(text.trim().toLowerCase()));
}
