/** Probe off-targets, as the editor shows them. */
import type { Target } from "./requests";

/** Hits in one gene, with one type and one pattern, by one annotation. */
export interface Binding {
  gene: string;
  type: string;
  cigar: string;
  source: string;
}

export interface ProbeFinding {
  id: string;
  gene: string;
  bindsOwnGene: boolean;
  offTargets: Binding[];
}

export interface Expression {
  verdict: "matters" | "negligible" | "unknown";
  /** The figures behind the verdict, in a sentence. */
  detail: string;
}

/** A target gene, and one other gene that its probes bind. */
export interface GenePair {
  target: string;
  targetId: string;
  /** The target's name in the linked run. */
  shownAs?: string;
  offTarget: string;
  offTargetId: string;
  probes: number;
  /** All the target's probes, as far as the source tells. */
  targetProbes: number;
  cigars: string[];
  typesBySource: [source: string, types: string[]][];
  /** The two have the same gene id, so one name has probably replaced the other. */
  isRenamed: boolean;
  expression?: Expression;
}

export interface Findings {
  title: string;
  /** The folder, if it is a Stroma result. */
  result?: string;
  /** The run that it is linked to. */
  run?: string;
  /** The tolerance and filters, in words. */
  settings: string;
  warnings: string[];
  counts: { genes: number; affectedGenes: number; codingGenes: number; probes: number; affectedProbes: number };
  pairs: GenePair[];
  /** Every probe that has a hit. */
  probes: ProbeFinding[];
}

export interface AlignedHit extends Binding {
  transcript: string;
  isOnTarget: boolean;
  /** From 1, inclusive. OPT's tables do not say. */
  span?: [start: number, end: number];
  /** Of equal length, with "-" in a gap, " " past the transcript's end and "?" for a base that is not known. */
  probe: string;
  site: string;
  /** "|" at each match. */
  marks: string;
}

export interface GeneWarning {
  /** The gene's name in the probe file. */
  target: string;
  offTargets: string[];
  /** A few words, and a whole sentence. */
  label: string;
  message: string;
  opens: Target;
}

export type BiotypeClass = "coding" | "pseudogene" | "noncoding" | "small" | "other";

export function biotypeClass(type: string): BiotypeClass {
  if (type === "protein_coding" || type === "mRNA") return "coding";
  if (type.includes("pseudogene")) return "pseudogene";
  if (/^(lnc_?RNA|ncRNA)$/.test(type)) return "noncoding";
  return /^(misc_?|mi|sno|sn)RNA$/.test(type) ? "small" : "other";
}

export function typesOf({ typesBySource }: GenePair): string[] {
  return [...new Set(typesBySource.flatMap(([, types]) => types))];
}
