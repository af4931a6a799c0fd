/** One pass over a reference, for the probes on one strand or both. */
import { int32s, sharedInt32s } from "../../compute/shared";
import { chanceLoad, indexQueries } from "../../compute/sites/query-index";
import { siteSearchTask, type BatchSites } from "../../compute/sites/search";
import { longestRun, type Columns, type Tolerance } from "../../compute/sites/tolerance";
import { Workers } from "../../compute/workers";
import type { Synonyms } from "../../formats/opt/synonyms";
import {
  NONE,
  readAnnotation,
  transcriptFinder,
  withoutVersion,
  type Transcript,
} from "../../formats/sequences/annotation";
import { ALPHABET, BASES, queryCodes, reverseComplement } from "../../formats/sequences/bases";
import { fastaBlocks, notFasta } from "../../formats/sequences/fasta";
import { cutTranscripts } from "../../formats/sequences/genome";
import type { Probe } from "../../formats/sequences/probes";
import { detectSchema, parseSchema, type Schema } from "../../formats/sequences/schema";
import { counted, formatNumber, formatPercent } from "../../protocol/text";
import { groupBy } from "../../support/collections";
import { FileError, reading, UserError } from "../../support/errors";
import { sha256Of } from "../../support/files";
import { remembered } from "../remembered";
import { toleranceOf, type OptOptions, type Reference } from "./options";

const MAX_SITES = 2_000_000;
const LEAST_ANNOTATED_SHARE = 0.05;
const WARN_ABOVE = { chanceHits: 0.01, chanceLoad: 2 };

export interface Log {
  progress(message: string, fraction?: number): void;
  warn(message: string): void;
  result(message: string): void;
}

export interface Site {
  transcript: Transcript;
  transcriptLength: number;
  from: number;
  to: number;
  columns: Columns;
  /** The transcript's bases there. */
  spelling: string;
}

/** A probe on one strand. The runs are the longest it shares with its own gene and with any other; 0 if it is not mapped. */
export interface StrandMatch {
  sequence: string;
  sites: Site[];
  homeRun: number;
  awayRun: number;
}

export interface Searched {
  schema: Schema;
  transcripts: Transcript[];
  /** Per probe: as given, and reverse-complemented if that was asked for. */
  matches: StrandMatch[][];
  bases: number;
}

/** How many sites a probe has by chance in random sequence, gaps aside. */
export function chanceHits(length: number, bases: number, { pad, differences }: Tolerance): number {
  const free = pad > 0 ? 2 * pad : length;
  let [layouts, term] = [1, 1];
  for (let j = 1; j <= Math.min(differences, free); j++) layouts += term *= (3 * (free - j + 1)) / j;
  return (bases * layouts) / 4 ** length;
}

/** Numbers the probes' target genes, and says for a transcript which of them it belongs to. */
function homes(
  probes: Probe[],
  synonyms: Synonyms,
  keepDot: boolean,
): { targetOf: number[]; homeOf: (transcript: Transcript) => number[] } {
  const numbers = new Map<string, number>();
  const targetOf = probes.map(
    ({ geneId, gene }) => numbers.get(`${geneId}|${gene}`) ?? numbers.set(`${geneId}|${gene}`, numbers.size).size - 1,
  );
  const aliases = [...numbers].flatMap(([key, target]) => {
    const [id, gene] = key.split("|");
    return [
      `id ${keepDot ? id : withoutVersion(id)}`,
      ...[gene, ...(synonyms.get(gene) ?? [])].map((name) => `name ${name}`),
    ].map((alias) => ({ alias, target }));
  });
  const byAlias = groupBy(aliases, ({ alias }) => alias);
  return {
    targetOf,
    homeOf: ({ geneId, gene }) =>
      [`id ${geneId}`, `name ${gene}`].flatMap((alias) => byAlias.get(alias)?.map(({ target }) => target) ?? []),
  };
}

async function loadAnnotation(
  { annotation, schema: given }: Reference,
  { keepDot, force }: OptOptions,
): Promise<Pick<Searched, "schema" | "transcripts">> {
  const schema = given === undefined ? await detectSchema(annotation) : parseSchema(given);
  const key = ["annotation", await reading(annotation, "an annotation", () => sha256Of(annotation)), schema, keepDot];
  return { schema, transcripts: await remembered(key, () => readAnnotation(annotation, schema, keepDot), { force }) };
}

interface Tally {
  records: number;
  bases: number;
  unknown: number;
  /** The records that the annotation lacks. */
  strays: number;
  firstStray?: string;
}

function checkTally(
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

export async function searchReference(
  probes: Probe[],
  strands: 1 | 2,
  reference: Reference,
  options: OptOptions & { threads: number; synonyms: Synonyms },
  log: Log,
): Promise<Searched> {
  const tolerance = toleranceOf(options);
  const sequences = probes.flatMap(({ sequence }) =>
    strands === 1 ? [sequence] : [sequence, reverseComplement(sequence)],
  );
  const { targetOf, homeOf } = homes(probes, options.synonyms, options.keepDot);
  const groupOf = sharedInt32s(sequences.map((_, query) => targetOf[Math.floor(query / strands)]));
  const longestRuns = { home: int32s(sequences.length), away: int32s(sequences.length) };
  const matches = sequences.map((sequence): StrandMatch => ({ sequence, sites: [], homeRun: 0, awayRun: 0 }));
  const tally: Tally = { records: 0, bases: 0, unknown: 0, strays: 0 };
  let siteCount = 0;

  return Workers.use(options.threads, async (workers) => {
    log.progress("Reading the annotation", 0);
    const { schema, transcripts } = await loadAnnotation(reference, options);
    const find = transcriptFinder(transcripts);
    const index = indexQueries(sequences.map(queryCodes), tolerance, options.minExactMatch);
    if (chanceLoad(index) > WARN_ABOVE.chanceLoad)
      log.warn("So many differences make the search slow: expect many minutes for a whole transcriptome.");

    const absorb = (found: BatchSites, owners: Transcript[]): void => {
      tally.bases += found.letters;
      tally.unknown += found.unknown;
      if ((siteCount += found.sites.length) > MAX_SITES)
        throw new UserError(
          `The probes have over ${formatNumber(MAX_SITES)} sites, which is the limit. Lower the pad or the mismatches, or search fewer probes at a time.`,
        );
      for (const { query, text, textLength, from, to, columns, spelling } of found.sites) {
        matches[query].sites.push({
          transcript: owners[text],
          transcriptLength: textLength,
          from,
          to,
          columns,
          spelling,
        });
        const runs = homeOf(owners[text]).includes(groupOf[query]) ? "homeRun" : "awayRun";
        matches[query][runs] = Math.max(matches[query][runs], longestRun(columns));
      }
    };
    const underWay: [Promise<BatchSites>, Transcript[]][] = [];
    const drainTo = async (count: number): Promise<void> => {
      for (const [task, owners] of underWay.splice(0, Math.max(0, underWay.length - count))) absorb(await task, owners);
    };
    const blocks = reference.isGenome
      ? cutTranscripts(reference.fasta, reference.annotation, schema, (message) => log.warn(message))
      : fastaBlocks(reference.fasta);
    for await (const { bytes, records } of blocks) {
      log.progress("Searching the transcripts", 0.15 + 0.8 * Math.min(1, tally.records / transcripts.length));
      const owners = records.map(({ id }) => find(id) ?? { id, geneId: id, gene: id.replaceAll(",", ";"), type: NONE });
      const strays = owners.filter(({ id, geneId }) => id === geneId && !find(id));
      Object.assign(tally, {
        records: tally.records + records.length,
        strays: tally.strays + strays.length,
        firstStray: tally.firstStray ?? strays.at(0)?.id,
      });
      const texts = records.map(({ from, to }, i) => ({ from, to, homeOf: homeOf(owners[i]) }));
      const task = workers.run(siteSearchTask, {
        index,
        bytes,
        texts,
        alphabet: ALPHABET,
        letters: BASES,
        groupOf,
        longestRuns,
        maxSites: MAX_SITES,
      });
      // A failure is met when the task's turn comes, or not at all if an earlier one ends the search.
      task.catch(() => undefined);
      underWay.push([task, owners]);
      await drainTo(2 * workers.count);
    }
    await drainTo(0);
    checkTally(tally, reference, transcripts, log);

    const byChance = chanceHits(
      sequences.reduce((least, { length }) => Math.min(least, length), Infinity),
      tally.bases,
      tolerance,
    );
    if (byChance > WARN_ABOVE.chanceHits)
      log.warn(
        `At this tolerance a probe has about ${formatNumber(Number(byChance.toPrecision(2)))} hits by chance alone.`,
      );
    matches.forEach((match, query) => {
      match.homeRun = Math.max(match.homeRun, longestRuns.home[query]);
      match.awayRun = Math.max(match.awayRun, longestRuns.away[query]);
    });
    return {
      schema,
      transcripts,
      bases: tally.bases,
      matches: probes.map((_, p) => matches.slice(p * strands, (p + 1) * strands)),
    };
  });
}
