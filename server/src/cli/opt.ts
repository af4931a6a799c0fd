/** The command line of the Off-target Probe Tracker (OPT). */
import { Command, Option } from "commander";
import { parseParameters } from "../analyses/parameters";
import { parseReference, type Log, type Reference } from "../analyses/probe-off-targets/options";
import { probeParameters } from "../analyses/probe-off-targets/parameters";
import { STEPS, type OptJob } from "../analyses/probe-off-targets/steps";
import { PRESETS } from "../formats/sequences/schema";
import { runSettings } from "../jobs/check-job";
import { runOpt } from "../jobs/run-opt";
import type { ParameterValues } from "../protocol/analysis";
import { VERSION } from "../support/assets";
import { UserError } from "../support/errors";

/** Flags that Commander cannot spell. */
const ALIASES = new Map([
  ["-pl", "--pad-length"],
  ["-mm", "--max-mismatches"],
  ["-1", "--one-mismatch"],
  ["--in_file", "--in-file"],
]);

interface Flags {
  outDir: string;
  threads: string;
  query: string;
  target?: string;
  genome?: string;
  annotation?: string;
  schema?: string;
  reference?: string[];
  inFile?: string;
  bowtie2?: true;
  binary?: string;
  skipIndex?: true;
  gtf?: true;
}

/** Rewrites the arguments after `opt`. A `-1` is a flag unless it is the value of `-mm`. */
export function spellOutOptFlags(args: string[]): string[] {
  return args.map((argument, i) => {
    if (["-mm", "--max-mismatches"].includes(args[i - 1])) return argument;
    const [flag, ...value] = argument.split("=");
    return ALIASES.has(flag) ? [ALIASES.get(flag), ...value].join("=") : argument;
  });
}

function logToStderr(): Log & { say(level: string, text: string): void } {
  const say = (level: string, text: string): void =>
    console.error(`${new Date().toISOString().slice(0, 19).replace("T", " ")} ${level} ${text}`);
  let stage = "";
  return {
    say,
    progress: (text) => text !== stage && say("PROGRESS", (stage = text)),
    warn: (text) => say("WARNING", text),
    result: (text) => say("RESULT", text),
  };
}

function referencesOf(
  step: OptJob["step"],
  { target, genome, annotation, schema, reference = [], inFile }: Flags,
): Reference[] {
  if (step === "stat") {
    if (inFile === undefined) throw new UserError("stat needs the table to sum up: -i probe2targets.tsv.");
    return [];
  }
  if (reference.length > 0) {
    if (step !== "all" || target || genome || annotation)
      throw new UserError("--reference goes with the step all, in place of -t and -a.");
    return reference.map(parseReference).map((named) => ({ ...named, schema: named.schema ?? schema }));
  }
  const fasta = target ?? genome;
  if (!fasta || !annotation || (target && genome))
    throw new UserError(`${step} needs an annotation (-a), and either transcripts (-t) or a --genome.`);
  return [{ name: "", fasta, annotation, schema, isGenome: genome !== undefined }];
}

async function run(step: OptJob["step"], flags: Flags & ParameterValues): Promise<void> {
  const { outDir, query, inFile, bowtie2 = false, binary = null, skipIndex = false, gtf = false } = flags;
  const shared = [
    "padLength",
    "maxMismatches",
    "oneMismatch",
    "indels",
    "synFile",
    "matchGeneId",
    "excludePseudo",
    "pcOnly",
    "minExactMatch",
    "keepDot",
    "bam",
    "force",
  ];
  const options = parseParameters(probeParameters, Object.fromEntries(shared.map((name) => [name, flags[name]])));
  const { threads = 1 } = parseParameters(runSettings, { threads: flags.threads });
  const job = {
    ...options,
    step,
    query,
    inFile,
    threads,
    references: referencesOf(step, flags),
    isMerged: flags.reference !== undefined,
  };
  const log = logToStderr();
  log.say("START", `stroma opt ${step}`);
  if (bowtie2 || binary || skipIndex)
    log.warn("Stroma has its own search, so --bowtie2, --binary and --skip-index have no effect.");
  await runOpt(job, outDir, { bowtie2, binary, skip_index: skipIndex, gtf }, log);
  log.say("DONE", `The files are in ${outDir}`);
}

export function addOpt(program: Command): void {
  program
    .command("opt")
    .description("Find probe off-targets with OPT's flags and files.")
    .argument("<step>", "flip, track, stat or all", (step) => {
      if (STEPS.includes(step as OptJob["step"])) return step;
      throw new UserError(`There is no step "${step}". Choose one of: ${STEPS.join(", ")}.`);
    })
    .version(VERSION, "--version")
    .requiredOption("-o, --out-dir <folder>", "output folder, made if absent")
    .requiredOption("-q, --query <fasta>", "the probes")
    .option("-t, --target <fasta>", "the transcripts")
    .option("--genome <fasta>", "a genome to cut the transcripts from, in place of -t")
    .option("-a, --annotation <file>", "GFF3 or GTF")
    .option(
      "--reference <NAME=FASTA,ANNOTATION[,PRESET]>",
      "for all, in place of -t and -a; repeatable",
      (text, earlier: string[] = []) => [...earlier, text],
    )
    .option("--schema <names>", `five names, or ${[...PRESETS.keys()].join(", ")}; by default it is detected`)
    .option("--pad-length <bases>", "(-pl) bases at each end that need not match")
    .option("--max-mismatches <count>", "(-mm) most differences over the whole probe; -1 for off")
    .option("--one-mismatch", "(-1) at most one substitution, and no gap")
    .option("--no-indels", "-mm counts substitutions only")
    .option("-i, --in-file <table>", "the probe2targets.tsv to sum up")
    .option("-s, --syn-file <csv>", "gene synonyms")
    .option("--exclude-pseudo", "leave out hits in pseudogenes")
    .option("--pc-only", "count only protein-coding hits")
    .option("--match-gene-id", "a hit with the probe's gene id is on target, whatever its name")
    .option("-p, --threads <count>", "cores to use", "1")
    .option("-l, --min-exact-match <bases>", "the exact run that makes a probe mapped; default 20")
    .option("--keep-dot", "keep the versions of gene ids")
    .option("--force", "read the annotation afresh")
    .option("--bam", "write BAM, not SAM")
    .addOption(new Option("--bowtie2").hideHelp())
    .addOption(new Option("-b, --binary <path>").hideHelp())
    .addOption(new Option("--skip-index").hideHelp())
    .addOption(new Option("--gtf").hideHelp())
    .action(run);
}
