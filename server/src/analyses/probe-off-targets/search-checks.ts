/** Whether a finished search can be believed. */
import type { Tolerance } from "../../compute/sites/tolerance";
import { NONE, type Transcript } from "../../formats/sequences/annotation";
import { notFasta } from "../../formats/sequences/fasta";
import { counted, formatNumber, formatPercent } from "../../protocol/text";
import { FileError } from "../../support/errors";
import type { Log, Reference } from "./options";

const LEAST_ANNOTATED_SHARE = 0.05;

/** How many sites a probe has by chance in random sequence, gaps aside. */
export function chanceHits(length: number, bases: number, { pad, differences }: Tolerance): number {
  const free = pad > 0 ? 2 * pad : length;
  let [layouts, term] = [1, 1];
  for (let j = 1; j <= Math.min(differences, free); j++) layouts += term *= (3 * (free - j + 1)) / j;
  return (bases * layouts) / 4 ** length;
}

export interface Tally {
  records: number;
  bases: number;
  unknown: number;
  /** The records that the annotation lacks. */
  strays: number;
  firstStray?: string;
}

export function checkTally(
  { records, bases, unknown, strays, firstStray }: Tally,
  { fasta, annotation }: Reference,
  transcripts: Transcript[],
  log: Log,
): void {
  if (bases === 0) throw notFasta(fasta);
  if (records - strays < Math.max(1, LEAST_ANNOTATED_SHARE * Math.min(records, transcripts.length))) {
    throw new FileError(
      fasta,
      `its ids (such as ${firstStray}) do not match the transcript ids of the annotation ${annotation} (such as ${transcripts[0].id})`,
      "Take both from the same release, and check the schema. If the FASTA is a genome, give it as --genome.",
    );
  }
  if (unknown > bases / 2)
    throw new FileError(
      fasta,
      "most of its letters are not A, C, G or T",
      "Choose transcript sequences, not proteins.",
    );
  if (strays > 0)
    log.warn(
      `${formatNumber(strays)} of ${counted(records, "transcript")} are not in the annotation, such as ${firstStray}. Each counts as a gene of its own, and so as an off-target.`,
    );
  if (records - strays < transcripts.length / 2)
    log.warn(
      `The FASTA has only ${formatPercent((records - strays) / transcripts.length)} of the annotation's transcripts. Off-targets in the rest are not seen.`,
    );
  if (transcripts.every(({ type }) => type === NONE))
    log.warn("The annotation gives no transcript types, so no hit counts as protein-coding.");
}
