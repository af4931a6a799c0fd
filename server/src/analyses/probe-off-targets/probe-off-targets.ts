import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { basename, resolve } from "node:path";
import { TARGETS_FILE } from "../../formats/opt/tables";
import { withoutVersion } from "../../formats/sequences/annotation";
import { parseSchema } from "../../formats/sequences/schema";
import type { Dataset } from "../../model/dataset";
import { counted, formatNumber } from "../../protocol/text";
import { FileError, UserError } from "../../support/errors";
import type { Analysis, AnalysisContext, AnalysisOutput, OutputFile } from "../analysis";
import { withExpression } from "./expression";
import { findingsOf, geneTable, probeTable, type Found } from "./findings";
import type { Files } from "./flip";
import { describeSettings, judgeOf, parseReference, refuseConflicts, type Reference } from "./options";
import { probeCounts, readOptFolder, SOURCE_FILE, type OptFolder } from "./output-folder";
import { probeParameters, type ProbeParameters } from "./parameters";
import { parameterFile, runSteps } from "./steps";

export const GENE_TABLE = "off_target_genes";

const FILE_GUIDE: Record<string, string> = {
  [TARGETS_FILE]: "Each probe that has a hit, with the genes and transcripts that it binds.",
  "probe2targets_offtargets.tsv": "The probes that bind more than one gene, with a level of concern.",
  "collapsed_summary_offtargets.tsv": "The affected target genes, with the genes that their probes bind.",
  "annotation_comparison.tsv": "Each pair of genes, annotation by annotation.",
  "hits.tsv": "Every site, with its place in the transcript.",
  "probe_status.tsv": "Every probe, including those that bind nothing.",
  "fwd_oriented.fa": "The probes on their transcripts' strand.",
};

function referencesOf(parameters: ProbeParameters): Reference[] {
  const { target, genome, annotation, schema, reference = "" } = parameters;
  if (target && genome) throw new UserError("Give either transcripts (--target) or a genome (--genome), not both.");
  if (schema !== undefined) parseSchema(schema);
  const pairs = [
    [target ?? genome, annotation],
    [parameters.secondTarget, parameters.secondAnnotation],
    [parameters.thirdTarget, parameters.thirdAnnotation],
  ];
  const references: Reference[] = reference
    .split(";")
    .filter((text) => text.trim() !== "")
    .map(parseReference);
  const unnamed = pairs.flatMap(([fasta, annotation], i) =>
    fasta || annotation || (i === 0 && references.length === 0) ? [{ fasta, annotation, i }] : [],
  );
  const names = new Set(references.map(({ name }) => name.toLowerCase()));
  const named = unnamed.map(({ fasta, annotation, i }): Reference => {
    if (!fasta || !annotation)
      throw new UserError(
        `Choose ${["the", "the second", "the third"][i]} transcripts (--${["", "second-", "third-"][i]}target) and their annotation.`,
      );
    const stem =
      basename(annotation)
        .replace(/\.(gff3?|gtf)(\.gz)?$/i, "")
        .replace(/[^\w.-]+/g, "_")
        .replace(/^\W+/, "") || "annotation";
    const name = names.has(stem.toLowerCase()) ? `${stem}-${i + 1}` : stem;
    names.add(name.toLowerCase());
    return { name, fasta, annotation, isGenome: i === 0 && genome !== undefined, schema: i === 0 ? schema : undefined };
  });
  return [...named, ...references];
}

type Searched = Pick<OptFolder, "rows" | "judge" | "settings" | "probes"> & { files: Files; warnings: string[] };

/** Copies what the tab needs, under the names at which it looks. */
async function takeOver(source: string): Promise<Searched> {
  const opened = await readOptFolder(source);
  const files: Files = new Map();
  for (const [name, path] of opened.paths) files.set(name, await readFile(path));
  return { ...opened, files, warnings: [] };
}

async function search(parameters: ProbeParameters, context: AnalysisContext): Promise<Searched> {
  const references = referencesOf(parameters);
  const job = {
    ...parameters,
    query: parameters.query ?? "",
    step: "all" as const,
    references,
    isMerged: references.length > 1,
    threads: context.threads,
  };
  const warnings: string[] = [];
  const { files, rows, probes, synonyms, schema } = await context.stage(
    { id: "search", title: "Searching the transcripts", share: 0.9 },
    (report) =>
      runSteps(job, {
        progress: (message, fraction = 0) => report(fraction, { stage: message }),
        warn: (message) => warnings.push(message),
        result: () => undefined,
      }),
  );
  if (rows.length === 0)
    throw new UserError(
      `No probe of ${job.query} binds anything in ${references[0].fasta}, not even its own gene. Check that both are of the same species.`,
    );
  files.set(...parameterFile(job, schema, {}));
  if (!job.isMerged) files.set(SOURCE_FILE, `${references[0].name}\n`);
  return { rows, probes, files, warnings, judge: judgeOf(job, synonyms), settings: describeSettings(job) };
}

/** A run is reassured only about the genes that were searched. */
async function coverageWarnings(dataset: Dataset, { rows }: Searched): Promise<string[]> {
  const genes =
    (await dataset.matrix.optional(({ features }) => features.filter(({ type }) => type === "gene"))) ??
    (await dataset.panel.get())?.genes ??
    [];
  const searched = new Set(rows.flatMap(({ probe }) => [withoutVersion(probe.geneId), probe.gene.toLowerCase()]));
  const others = genes.filter(({ id, name }) => !searched.has(withoutVersion(id)) && !searched.has(name.toLowerCase()));
  if (others.length === 0) return [];
  return [
    `${formatNumber(others.length)} of the run's ${counted(genes.length, "gene")} have no binding probe here, such as ${others[0].name}, so nothing is known of their off-targets.`,
  ];
}

function describe(found: Found, { files, settings }: Searched, warnings: string[]): AnalysisOutput {
  const { genes, affectedGenes, codingGenes, probes, affectedProbes } = found.counts;
  return {
    summary: found.counts,
    highlights: [
      ["Genes with off-targets", formatNumber(affectedGenes)],
      ["With a protein-coding one", formatNumber(codingGenes)],
      ["Probes with off-targets", formatNumber(affectedProbes)],
      ["Genes", formatNumber(genes)],
      ["Probes", formatNumber(probes)],
    ],
    warnings,
    notes: [settings, "These are predictions from sequence. An off-target matters only where its gene is expressed."],
    tables: [
      {
        id: GENE_TABLE,
        title: "Off-targets by gene",
        description: "Each target gene, with each other gene that its probes bind.",
        ...geneTable(found),
      },
      {
        id: "off_target_probes",
        title: "Off-targets by probe",
        description: "Each probe that binds another gene.",
        ...probeTable(found),
      },
    ],
    figures: [],
    layers: [],
    embeddings: [],
    files: [...files].map(([file, content]): OutputFile => ({
      file: file.replace(/[^\w./-]/g, "_").replace(/^\./, "_"),
      title: file,
      description: FILE_GUIDE[basename(file)] ?? "",
      bytes: typeof content === "string" ? Buffer.from(content) : content,
    })),
  };
}

export const probeOffTargets: Analysis<typeof probeParameters> = {
  id: "probe-off-targets",
  title: "Find probe off-targets",
  description:
    "Lists every transcript that each probe of a panel could bind, and so the genes whose maps may show another gene too.",
  needs: [],
  parameters: probeParameters,
  fileInput: { file: "query", run: "run" },
  panel: "probes",
  settle(given) {
    refuseConflicts(given);
    if (given.optFolder !== undefined)
      return Promise.resolve({
        parameters: given,
        choices: [`The hits are taken from ${given.optFolder}, with its own settings.`],
      });
    if (given.query === undefined)
      throw new UserError("Choose the panel's probe FASTA (--query). A run does not hold its probes' sequences.");
    const otherFiles = referencesOf(given).flatMap(({ fasta, annotation }) => [resolve(fasta), resolve(annotation)]);
    const missing = otherFiles.find((path) => !existsSync(path));
    if (missing) throw new FileError(missing, "there is no such file", "Check the path.");
    return Promise.resolve({ parameters: given, choices: [describeSettings(given)], otherFiles });
  },
  async run(parameters, context) {
    const { optFolder, expression, labelColumn } = parameters;
    const searched = await (optFolder === undefined ? search(parameters, context) : takeOver(optFolder));
    const found = findingsOf(searched.rows, searched.judge, probeCounts(searched.probes));
    if (expression !== undefined)
      found.pairs = await context.stage(
        { id: "expression", title: "Reading the single-cell reference", share: 0.05 },
        () => withExpression(found.pairs, expression, labelColumn),
      );
    return describe(found, searched, [...searched.warnings, ...(await coverageWarnings(context.dataset, searched))]);
  },
};
