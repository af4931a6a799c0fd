/** Puts each probe on the strand of its own gene's transcripts. */
import { linesOf } from "../../formats/opt/tables";
import { encodeBam, encodeSam, type Alignment } from "../../formats/sequences/alignment-files";
import { withoutVersion, type Transcript } from "../../formats/sequences/annotation";
import { probesAsFasta, type Probe } from "../../formats/sequences/probes";
import { quoteField } from "../../formats/text/write-csv";
import { counted, formatNumber } from "../../protocol/text";
import { distinct } from "../../support/collections";
import type { Log, OptOptions } from "./options";
import type { Searched, StrandMatch } from "./search";

/** By path within the output folder. */
export type Files = Map<string, string | Uint8Array>;

export interface Oriented extends StrandMatch {
  probe: Probe;
  isFlipped: boolean;
}

export function isMapped({ homeRun, awayRun }: StrandMatch): boolean {
  return homeRun + awayRun > 0;
}

/** `strandsOf` gives each probe as it is and, if it was searched so, reversed. */
export function alignmentFile(
  step: string,
  probes: Probe[],
  strandsOf: StrandMatch[][],
  bam: boolean,
): [string, Uint8Array] {
  const alignments = probes.flatMap(({ id: query }, p): Alignment[] => {
    const placed = strandsOf[p].flatMap(({ sequence, sites }, strand) =>
      sites.map(({ transcript, transcriptLength, from, to, columns }) => ({
        query,
        sequence,
        placed: {
          reference: transcript.id,
          referenceLength: transcriptLength,
          from,
          to,
          columns,
          isReverse: strand === 1,
        },
      })),
    );
    return placed.length > 0 ? placed : [{ query, sequence: strandsOf[p][0].sequence }];
  });
  return bam ? [`${step}.bam`, encodeBam(alignments)] : [`${step}.sam`, encodeSam(alignments)];
}

export function transcriptFile(step: string, transcripts: Transcript[]): [string, string] {
  const rows = transcripts.map(({ id, geneId, gene, type }) => [id, geneId, gene, type].map(quoteField).join(","));
  return [`${step}_t2g.csv`, linesOf(["transcript_id,gene_id,gene_name,transcript_type", ...rows])];
}

export function flip(
  probes: Probe[],
  { matches, transcripts }: Searched,
  { keepDot, bam }: OptOptions,
  log: Log,
): { oriented: Oriented[]; files: Files } {
  const oriented = probes.map((probe, p): Oriented => {
    const isFlipped = matches[p][1].homeRun > matches[p][0].homeRun;
    return { probe, isFlipped, ...matches[p][Number(isFlipped)] };
  });
  const idsWhere = (test: (strands: StrandMatch[], p: number) => boolean): string[] =>
    probes.filter((_, p) => test(matches[p], p)).map(({ id }) => id);
  const flipped = idsWhere((_, p) => oriented[p].isFlipped);
  const unmapped = idsWhere((strands) => !strands.some(isMapped));
  const elsewhere = idsWhere((strands) => strands.some(isMapped) && strands.every(({ homeRun }) => homeRun === 0));
  const twoFaced = idsWhere((strands) => strands.every(({ homeRun }) => homeRun > 0));
  const [knownIds, knownNames] = [
    new Set(transcripts.map(({ geneId }) => geneId)),
    new Set(transcripts.map(({ gene }) => gene)),
  ];
  const missingIds = distinct(probes.map(({ geneId }) => geneId)).filter(
    (id) => !knownIds.has(keepDot ? id : withoutVersion(id)),
  );
  const missingNames = distinct(probes.map(({ gene }) => gene)).filter((name) => !knownNames.has(name));

  log.result(
    `${counted(missingIds.length, "gene id")} and ${counted(missingNames.length, "gene name")} are not in the annotation`,
  );
  log.result(
    `${counted(unmapped.length, "probe")} unmapped, ${formatNumber(elsewhere.length)} mapped only to other genes, ${formatNumber(flipped.length)} flipped`,
  );
  if (twoFaced.length > 0)
    log.warn(
      `${counted(twoFaced.length, "probe")} matched their own gene on both strands, such as ${twoFaced[0]}. The longer exact run decided.`,
    );
  const files: Files = new Map<string, string | Uint8Array>([
    ["fwd_oriented.fa", probesAsFasta(oriented.map(({ probe, sequence }) => ({ id: probe.id, sequence })))],
    transcriptFile("flip", transcripts),
    alignmentFile("flip", probes, matches, bam),
    ["rev_cmped_probes.txt", linesOf(flipped)],
    ["flip.unmapped.txt", linesOf(unmapped)],
    ["flip.missing_ori.txt", linesOf(elsewhere)],
    ["missing_in_src_ids.txt", linesOf(missingIds)],
    ["missing_in_src_names.txt", linesOf(missingNames)],
  ]);
  return { oriented, files };
}
