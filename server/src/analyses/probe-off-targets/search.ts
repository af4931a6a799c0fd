/** One pass over a reference, for the probes on one strand or both. */
import { chanceLoad, indexQueries } from "../../compute/sites/query-index";
import { siteSearchTask, type BatchSites } from "../../compute/sites/search";
import { longestRun, type Columns } from "../../compute/sites/tolerance";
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
import { fastaBlocks } from "../../formats/sequences/fasta";
import { cutTranscripts } from "../../formats/sequences/genome";
import type { Probe } from "../../formats/sequences/probes";
import { detectSchema, parseSchema, type Schema } from "../../formats/sequences/schema";
import { formatNumber } from "../../protocol/text";
import { reading, UserError } from "../../support/errors";
import { sha256Of } from "../../support/files";
import { remembered } from "../remembered";
import { toleranceOf, type Log, type OptOptions, type Reference } from "./options";
import { chanceHits, checkTally, type Tally } from "./search-checks";

const MAX_SITES = 2_000_000;
/** How much may be found before the search waits for the annotation. */
const MAX_BACKLOG = 1_000_000;
const WARN_ABOVE = { chanceHits: 0.01, chanceLoad: 2 };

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
}

/** Whether a transcript is of a probe's own gene, by id, name or synonym. */
function homeTest(
  probes: Probe[],
  synonyms: Synonyms,
  keepDot: boolean,
): (probe: number, transcript: Transcript) => boolean {
  const ids = probes.map(({ geneId }) => (keepDot ? geneId : withoutVersion(geneId)));
  return (p, { geneId, gene }) =>
    geneId === ids[p] || gene === probes[p].gene || synonyms.get(probes[p].gene)?.includes(gene) === true;
}

async function loadAnnotation(path: string, schema: Schema, { keepDot, force }: OptOptions): Promise<Transcript[]> {
  const key = ["annotation", await reading(path, "an annotation", () => sha256Of(path)), schema, keepDot];
  return remembered(key, () => readAnnotation(path, schema, keepDot), { force });
}

/** Files what the threads find under the probes and transcripts concerned. */
class Collector {
  readonly tally: Tally = { records: 0, bases: 0, unknown: 0, strays: 0 };
  private readonly find: ReturnType<typeof transcriptFinder>;
  private siteCount = 0;

  constructor(
    readonly transcripts: Transcript[],
    private readonly matches: StrandMatch[],
    private readonly isHome: (query: number, transcript: Transcript) => boolean,
  ) {
    this.find = transcriptFinder(transcripts);
  }

  private transcriptOf(id: string): Transcript {
    const known = this.find(id);
    if (known) return known;
    this.tally.strays++;
    this.tally.firstStray ??= id;
    const name = id.replaceAll(",", ";");
    return { id: name, geneId: name, gene: name, type: NONE };
  }

  private noteRun(query: number, transcript: Transcript, length: number): void {
    const side = this.isHome(query, transcript) ? "homeRun" : "awayRun";
    this.matches[query][side] = Math.max(this.matches[query][side], length);
  }

  add(ids: string[], { sites, runs, letters, unknown }: BatchSites): void {
    const owners = ids.map((id) => this.transcriptOf(id));
    this.tally.records += ids.length;
    this.tally.bases += letters;
    this.tally.unknown += unknown;
    if ((this.siteCount += sites.length) > MAX_SITES)
      throw new UserError(
        `The probes have over ${formatNumber(MAX_SITES)} sites, which is the limit. Lower the pad or the mismatches, or search fewer probes at a time.`,
      );
    for (let at = 0; at < runs.length; at += 3) this.noteRun(runs[at + 1], owners[runs[at]], runs[at + 2]);
    for (const { query, text, textLength, from, to, columns, spelling } of sites) {
      this.matches[query].sites.push({
        transcript: owners[text],
        transcriptLength: textLength,
        from,
        to,
        columns,
        spelling,
      });
      this.noteRun(query, owners[text], longestRun(columns));
    }
  }
}

/** A failure is met when the promise's turn comes, or not at all if an earlier one ends the search. */
function awaitedLater<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => undefined);
  return promise;
}

export async function searchReference(
  probes: Probe[],
  strands: 1 | 2,
  reference: Reference,
  options: OptOptions & { threads: number; synonyms: Synonyms },
  log: Log,
): Promise<Searched> {
  const { fasta, annotation, isGenome } = reference;
  const tolerance = toleranceOf(options);
  const sequences = probes.flatMap(({ sequence }) =>
    strands === 1 ? [sequence] : [sequence, reverseComplement(sequence)],
  );
  const matches = sequences.map((sequence): StrandMatch => ({ sequence, sites: [], homeRun: 0, awayRun: 0 }));
  const isHome = homeTest(probes, options.synonyms, options.keepDot);
  const schema = reference.schema === undefined ? await detectSchema(annotation) : parseSchema(reference.schema);

  const { tally, transcripts } = await Workers.use(options.threads, async (workers) => {
    log.progress("Reading the annotation", 0);
    const index = indexQueries(sequences.map(queryCodes), tolerance, options.minExactMatch);
    if (chanceLoad(index) > WARN_ABOVE.chanceLoad)
      log.warn("So many differences make the search slow: expect many minutes for a whole transcriptome.");
    // This thread reads the annotation while the others begin on the transcripts.
    let isAnnotated = false;
    const collecting = awaitedLater(
      loadAnnotation(annotation, schema, options)
        .then(
          (all) => new Collector(all, matches, (query, transcript) => isHome(Math.floor(query / strands), transcript)),
        )
        .finally(() => (isAnnotated = true)),
    );
    const underWay: [ids: string[], task: Promise<BatchSites>][] = [];
    const backlog: [ids: string[], found: BatchSites][] = [];
    const drainTo = async (count: number): Promise<void> => {
      for (const [ids, task] of underWay.splice(0, Math.max(0, underWay.length - count)))
        backlog.push([ids, await task]);
      const size = backlog.reduce((total, [, { sites, runs }]) => total + sites.length + runs.length, 0);
      if (!isAnnotated && count > 0 && size < MAX_BACKLOG) return;
      const collector = await collecting;
      for (const [ids, found] of backlog.splice(0)) collector.add(ids, found);
      log.progress(
        "Searching the transcripts",
        0.95 * Math.min(1, collector.tally.records / collector.transcripts.length),
      );
    };
    if (isGenome) await collecting;
    for await (const { bytes, records } of isGenome
      ? cutTranscripts(fasta, annotation, schema, (message) => log.warn(message))
      : fastaBlocks(fasta)) {
      const texts = records.map(({ from, to }) => ({ from, to }));
      const task = workers.run(siteSearchTask, {
        index,
        bytes,
        texts,
        alphabet: ALPHABET,
        letters: BASES,
        maxSites: MAX_SITES,
      });
      underWay.push([records.map(({ id }) => id), awaitedLater(task)]);
      await drainTo(2 * workers.count);
    }
    await drainTo(0);
    return collecting;
  });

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
  return { schema, transcripts, matches: probes.map((_, p) => matches.slice(p * strands, (p + 1) * strands)) };
}
