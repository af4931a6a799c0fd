/** What `stroma opt` and the analysis both ask of the search. */
import type { Tolerance } from "../../compute/sites/tolerance";
import type { Synonyms } from "../../formats/opt/synonyms";
import type { Hit } from "../../formats/opt/tables";
import { withoutVersion } from "../../formats/sequences/annotation";
import type { Probe, ProbeName } from "../../formats/sequences/probes";
import { biotypeClass } from "../../protocol/probes";
import { counted } from "../../protocol/text";
import { UserError } from "../../support/errors";

export interface MatchOptions {
  padLength: number;
  /** −1 for off. */
  maxMismatches: number;
  oneMismatch: boolean;
  indels: boolean;
}

export interface FilterOptions {
  excludePseudo: boolean;
  pcOnly: boolean;
  matchGeneId: boolean;
}

export interface OptOptions extends MatchOptions, FilterOptions {
  minExactMatch: number;
  keepDot: boolean;
  force: boolean;
  bam: boolean;
}

/** Transcripts with their annotation. */
export interface Reference {
  name: string;
  fasta: string;
  /** The FASTA is a genome, from which the transcripts are cut. */
  isGenome: boolean;
  annotation: string;
  /** Detected if absent. */
  schema?: string;
}

export interface Log {
  progress(message: string, fraction?: number): void;
  warn(message: string): void;
  result(message: string): void;
}

export function refuseConflicts({ padLength, maxMismatches, oneMismatch, pcOnly, excludePseudo }: OptOptions): void {
  if (oneMismatch && (padLength > 0 || maxMismatches >= 0))
    throw new UserError("--one-mismatch cannot go with --pad-length or --max-mismatches. Choose one.");
  if (pcOnly && excludePseudo)
    throw new UserError("--pc-only cannot go with --exclude-pseudo, which it implies. Choose one.");
}

export function toleranceOf({ padLength: pad, maxMismatches, oneMismatch, indels }: MatchOptions): Tolerance {
  if (oneMismatch) return { pad: 0, differences: 1, gaps: false, overhang: false };
  const differences = maxMismatches >= 0 ? maxMismatches : pad > 0 ? Infinity : 0;
  return { pad, differences, gaps: indels && maxMismatches > 0, overhang: true };
}

export function describeSettings(options: MatchOptions & FilterOptions): string {
  const { pad, differences, gaps } = toleranceOf(options);
  const rules = [
    pad > 0 && `an exact match but for ${pad} bases at each end`,
    Number.isFinite(differences) &&
      (differences === 0 ? "an exact match" : `at most ${counted(differences, gaps ? "difference" : "substitution")}`),
  ];
  const filter = options.pcOnly
    ? " Only protein-coding transcripts count."
    : options.excludePseudo
      ? " Pseudogenes do not count."
      : "";
  return `A hit is ${rules.filter(Boolean).join(", with ")}.${filter}`;
}

export function checkLengths(path: string, probes: Probe[], { padLength, maxMismatches }: MatchOptions): void {
  const {
    sequence: { length },
    line,
  } = probes.reduce((a, b) => (b.sequence.length < a.sequence.length ? b : a));
  const where = `${path}: the probe at line ${line + 1} has ${counted(length, "base")}`;
  if (2 * padLength >= length)
    throw new UserError(`${where}, so a pad of ${padLength} leaves none to match. Lower --pad-length.`);
  if (2 * maxMismatches >= length)
    throw new UserError(`${where}, so ${maxMismatches} differences are half or more. Lower --max-mismatches.`);
}

/** `NAME=FASTA,ANNOTATION[,PRESET]`. */
export function parseReference(text: string): Reference {
  const parts = /^([\w][\w.-]{0,63})=([^,]+),([^,]+)(?:,(.+))?$/.exec(text.trim());
  if (!parts)
    throw new UserError(
      `--reference must be NAME=FASTA,ANNOTATION[,PRESET], with a name of letters and digits, not "${text}".`,
    );
  return { name: parts[1], fasta: parts[2], annotation: parts[3], schema: parts[4], isGenome: false };
}

export function hasSameGeneId({ geneId }: ProbeName, hit: Pick<Hit, "geneId">): boolean {
  return withoutVersion(geneId) === withoutVersion(hit.geneId);
}

/** Which hits count, and which of them are in the probe's own gene. */
export interface Judge {
  counts(hit: Pick<Hit, "type">): boolean;
  isOnTarget(probe: ProbeName, hit: Pick<Hit, "gene" | "geneId">): boolean;
}

export function judgeOf({ excludePseudo, pcOnly, matchGeneId }: FilterOptions, synonyms: Synonyms): Judge {
  return {
    counts: ({ type }) =>
      pcOnly ? biotypeClass(type) === "coding" : !excludePseudo || biotypeClass(type) !== "pseudogene",
    isOnTarget: (probe, hit) =>
      hit.gene === probe.gene ||
      synonyms.get(probe.gene)?.includes(hit.gene) === true ||
      (matchGeneId && hasSameGeneId(probe, hit)),
  };
}
