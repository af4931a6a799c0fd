/** OPT's four commands, each from its input files to the content of its output files. */
import { basename } from "node:path";
import { readSynonyms, synonymsAsCsv, type Synonyms } from "../../formats/opt/synonyms";
import { readTargets, type TargetsRow } from "../../formats/opt/tables";
import { probesAsFasta, readProbes, type Probe } from "../../formats/sequences/probes";
import type { Schema } from "../../formats/sequences/schema";
import { counted, formatNumber, formatPercent } from "../../protocol/text";
import { FileError, UserError } from "../../support/errors";
import { flip, isMapped, transcriptFile, type Files } from "./flip";
import { merge, type PerReference } from "./merge";
import { checkLengths, judgeOf, refuseConflicts, type Log, type OptOptions, type Reference } from "./options";
import { searchReference } from "./search";
import { stat } from "./stat";
import { track } from "./track";

export const STEPS = ["flip", "track", "stat", "all"] as const;
export const SYNONYMS_FILE = "synonyms_used.csv";
const WARN_ABOVE_UNMAPPED_SHARE = 0.2;

export interface OptJob extends OptOptions {
  step: (typeof STEPS)[number];
  query: string;
  references: Reference[];
  /** Each reference gets a subfolder, and the top folder merged tables. */
  isMerged: boolean;
  synFile?: string;
  /** For `stat`: the table to sum up. */
  inFile?: string;
  threads: number;
}

export interface OptOutput {
  files: Files;
  probes: Probe[];
  /** Of all references, each row with its source. */
  rows: TargetsRow[];
  synonyms: Synonyms;
  /** Of the first reference. */
  schema?: Schema;
}

/** A name in the first column means the probes' gene, whatever its case. */
async function synonymsFor(path: string, probes: Probe[], log: Log): Promise<Synonyms> {
  const spellings = new Map(probes.map(({ gene }) => [gene.toLowerCase(), gene]));
  const synonyms: Synonyms = new Map();
  for (const [name, others] of await readSynonyms(path)) {
    const gene = spellings.get(name.toLowerCase()) ?? name;
    synonyms.set(gene, [...(synonyms.get(gene) ?? []), ...others]);
  }
  if (!probes.some(({ gene }) => synonyms.has(gene)))
    log.warn(`No row of ${path} starts with one of the probes' genes. The probe file's name goes first.`);
  return synonyms;
}

/** Gives the probes the annotation's names, and lets the further synonyms of a name hold for its new one. */
function rename(probes: Probe[], synonyms: Synonyms): Probe[] {
  const firstOf = new Map([...synonyms].map(([name, others]) => [name, others[0]]));
  for (const [name, others] of [...synonyms])
    synonyms.set(others[0], [...new Set([...(synonyms.get(others[0]) ?? []), ...others.slice(1), name])]);
  return probes.map((probe) => {
    const gene = firstOf.get(probe.gene) ?? probe.gene;
    return { ...probe, gene, id: probe.id.split("|").with(1, gene).join("|") };
  });
}

/** Two of the vendor's panels give a probe across an exon junction as the whole stretch of the genome. */
function warnOfLongRecords(probes: Probe[], log: Log): void {
  const usual = probes.map(({ sequence }) => sequence.length).sort((a, b) => a - b)[probes.length >> 1];
  const long = probes.filter(({ sequence }) => sequence.length > 2 * usual);
  if (long.length > 0)
    log.warn(
      `${counted(long.length, "probe")} are over twice the usual ${usual} bases, such as ${long[0].id}. They probably include an intron, and then no off-target can be found for them.`,
    );
}

async function searchOne(
  job: OptJob,
  reference: Reference,
  output: OptOutput,
  log: Log,
): Promise<{ files: Files; part?: PerReference }> {
  const { probes, synonyms } = output;
  const judge = judgeOf(job, synonyms);
  const searched = await searchReference(probes, job.step === "track" ? 1 : 2, reference, { ...job, synonyms }, log);
  output.schema ??= searched.schema;
  const flipped = job.step === "track" ? undefined : flip(probes, searched, job, log);
  if (job.step === "flip" && flipped) return flipped;

  log.progress("Listing the hits", 0.95);
  const oriented =
    flipped?.oriented ?? probes.map((probe, p) => ({ probe, isFlipped: false, ...searched.matches[p][0] }));
  const { rows, files } = track(oriented, judge, job, log);
  const unmapped = oriented.filter((match) => !isMapped(match)).length / probes.length;
  if (!flipped && unmapped > WARN_ABOVE_UNMAPPED_SHARE)
    log.warn(`${formatPercent(unmapped)} of the probes are unmapped. Run flip first, or all.`);
  if (!flipped) return { files: files.set(...transcriptFile("track", searched.transcripts)) };

  if (rows.length < probes.length * (1 - WARN_ABOVE_UNMAPPED_SHARE))
    log.warn(
      `${formatNumber(probes.length - rows.length)} of ${counted(probes.length, "probe")} bind nothing, not even their own gene, so nothing is known of them. Check that the reference is of the right species.`,
    );
  const statistics = stat(probes, job.inFile === undefined ? rows : await readTargets(job.inFile), judge, log);
  output.rows = output.rows.concat(rows.map((row) => ({ ...row, source: reference.name })));
  return {
    files: new Map([...flipped.files, ...files, ...statistics.files]),
    part: { name: reference.name, rows, statistics },
  };
}

export async function runSteps(job: OptJob, log: Log): Promise<OptOutput> {
  refuseConflicts(job);
  const { references, query } = job;
  if (new Set(references.map(({ name }) => name.toLowerCase())).size < references.length)
    throw new UserError("Two references have the same name. Give each its own.");
  const probes = await readProbes(query);
  const synonyms: Synonyms =
    job.synFile === undefined ? new Map<string, string[]>() : await synonymsFor(job.synFile, probes, log);
  const output: OptOutput = { files: new Map(), probes, rows: [], synonyms };
  if (job.step === "all" && job.synFile !== undefined) {
    output.probes = rename(output.probes, synonyms);
    output.files.set(
      basename(query)
        .replace(/\.gz$/i, "")
        .replace(/(\.[^.]*)?$/, "_genesyn$1"),
      probesAsFasta(output.probes),
    );
  }
  if (job.synFile !== undefined) output.files.set(SYNONYMS_FILE, synonymsAsCsv(synonyms));
  const judge = judgeOf(job, synonyms);
  if (job.step === "stat" && job.inFile !== undefined) {
    const [rows, genes] = [await readTargets(job.inFile), new Set(output.probes.map(({ geneId }) => geneId))];
    if (rows.length > 0 && !rows.some(({ probe }) => genes.has(probe.geneId)))
      throw new FileError(
        job.inFile,
        `none of its probes is in ${query}`,
        "Give the FASTA that the table was made from.",
      );
    return { ...output, files: new Map([...output.files, ...stat(output.probes, rows, judge, log).files]) };
  }

  checkLengths(query, output.probes, job);
  warnOfLongRecords(output.probes, log);
  const parts: PerReference[] = [];
  for (const [i, reference] of references.entries()) {
    const say = (message: string): string => (job.isMerged ? `${reference.name}: ${message}` : message);
    const { files, part } = await searchOne(job, reference, output, {
      progress: (message, fraction = 0) => log.progress(say(message), (i + fraction) / references.length),
      warn: (message) => log.warn(say(message)),
      result: (message) => log.result(say(message)),
    });
    for (const [name, content] of files)
      output.files.set(job.isMerged ? `${reference.name.toLowerCase()}/${name}` : name, content);
    if (part) parts.push(part);
  }
  return job.isMerged ? { ...output, files: new Map([...output.files, ...merge(parts, judge)]) } : output;
}

/** The options under OPT's long names. */
export function parameterFile(job: OptJob, schema: Schema | undefined, more: object): [string, string] {
  const [{ fasta, isGenome, annotation } = {} as Partial<Reference>] = job.isMerged ? [] : job.references;
  const values = {
    ...{
      threads: job.threads,
      bam: job.bam,
      min_exact_match: job.minExactMatch,
      schema,
      keep_dot: job.keepDot,
      force: job.force,
    },
    ...{ module: job.step, query: job.query, [isGenome ? "genome" : "target"]: fasta, annotation },
    ...{
      pad_length: job.padLength,
      max_mismatches: job.maxMismatches,
      one_mismatch: job.oneMismatch,
      no_indels: !job.indels,
    },
    ...{
      in_file: job.inFile ?? null,
      exclude_pseudo: job.excludePseudo,
      pc_only: job.pcOnly,
      syn_file: job.synFile ?? null,
      match_gene_id: job.matchGeneId,
    },
    ...(job.isMerged && { reference: job.references }),
    ...more,
  };
  return [`${job.step}_params.json`, `${JSON.stringify(values, null, 2)}\n`];
}
