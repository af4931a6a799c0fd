/** The methods, worded from the parameters and figures in each step's own record. */
import { basename } from "node:path";
import { LEAST_SEPARATION, NICHE_SAMPLE } from "../../compute/spatial/niches";
import { counted, formatNumber, formatPercent } from "../../protocol/text";
import { VERSION } from "../../support/assets";
import { distinct } from "../../support/collections";
import type { Step } from "../analysis";
import type { ClusterParameters } from "../cluster/parameters";
import type { MethodName, Parameters as LabelParameters } from "../label-transfer/parameters";
import { describeSettings } from "../probe-off-targets/options";
import type { ProbeParameters } from "../probe-off-targets/parameters";
import type { CorrelationParameters } from "../protein-gene-correlation/parameters";
import type { QcParameters } from "../qc/parameters";
import { SIGNIFICANT } from "../spatial-statistics/finding";
import { distanceAt, stepsOf, type SpatialParameters } from "../spatial-statistics/parameters";
import { Bibliography, type Cite, type Paper } from "./citations";
import type { Reviewed, StepId } from "./plan";

/** Sentences that do not apply are left out. */
type Wording = (step: Step, cite: Cite, groups: string) => (string | false)[];

const figure = ({ summary }: Step, key: string): string => formatNumber(Number(summary[key]));
const either = (parts: (string | false)[]): string => parts.filter(Boolean).join(" or ");
const adjusted = (cite: Cite): string => `adjusted for the false discovery rate ${cite("falseDiscovery")}`;

const quality: Wording = (step) => [
  `Transcripts and genes were counted in each of ${figure(step, "cells")} cells, and cells with fewer than ${(step.parameters as QcParameters).minCounts} gene transcripts were flagged.`,
  step.summary.negativeProbeRate !== null &&
    `The mean count of a negative control probe was ${formatPercent(Number(step.summary.negativeProbeRate))} of that of a gene.`,
];

const clusters: Wording = (step, cite) => {
  const p = step.parameters as ClusterParameters;
  const { genes, variableGenes, sketchCells } = step.summary;
  const filters = either([
    `fewer than ${Math.max(1, p.minCounts)} transcripts`,
    p.minGenes > 0 && `fewer than ${p.minGenes} genes`,
    p.maxCounts !== undefined && `more than ${formatNumber(p.maxCounts)} transcripts`,
    p.sizeFactor === "area" && "no area",
  ]);
  const size =
    p.sizeFactor === "area"
      ? "divided by each cell's area relative to the median area"
      : `scaled to ${p.targetSum === undefined ? "the median total" : `a total of ${formatNumber(p.targetSum)}`} per cell`;
  const test = {
    wilcoxon: () =>
      `Wilcoxon's rank-sum test ${p.tieCorrect ? "with" : "without"} a correction for ties, with p-values ${adjusted(cite)}`,
    "t-test": () => `Welch's t-test, with p-values ${adjusted(cite)}`,
    seurat: () => "Wilcoxon's rank-sum test with corrections for ties and continuity, and Bonferroni's adjustment",
  }[p.method]();
  return [
    `Clustering followed the steps of ${p.preset === "seurat" ? `Seurat ${cite("seurat")}` : `Scanpy ${cite("scanpy")}`}.`,
    `Cells with ${filters} and genes in fewer than ${counted(p.minCells, "cell")} were left out, which left ${figure(step, "cellsClustered")} cells and ${figure(step, "genes")} genes.`,
    `Counts were ${size} and transformed as ln(1 + x).`,
    sketchCells !== undefined &&
      `A sketch of ${figure(step, "sketchCells")} cells, drawn ${p.sketchMethod === "leverage" ? `by leverage score ${cite("sketch")}` : "uniformly"}, was clustered, and the other cells took the cluster of their ${p.projectK} nearest cells in it.`,
    variableGenes !== genes &&
      `The ${figure(step, "variableGenes")} most variable genes were chosen by ${p.flavor === "seurat" ? `normalised dispersion ${cite("dispersion")}` : `standardised variance ${cite("seurat")}`}.`,
    p.scale && `Genes were scaled to unit variance and clipped at ${p.maxValue}.`,
    `A ${p.graph === "shared" ? "shared-neighbour" : "fuzzy"} graph of each cell's ${p.nNeighbors} nearest cells, itself included, was built on ${figure(step, "components")} principal components.`,
    `The ${p.algorithm === "leiden" ? "Leiden" : "Louvain"} algorithm ${cite(p.algorithm)} at resolution ${p.resolution}${p.nStarts > 1 ? `, as the best of ${p.nStarts} starts,` : ""} gave ${counted(Number(step.summary.clusters), "cluster")}.`,
    p.umap && `Cells were laid out by UMAP ${cite("umap")} with a minimum distance of ${p.minDist}.`,
    `Each cluster's marker genes were ranked against all other cells by ${test}.`,
  ];
};

const types: Wording = (step, cite) => {
  const p = step.parameters as LabelParameters;
  const how = {
    decomposition: () => `fitting one type or two to each cell's counts, after RCTD ${cite("rctd")}`,
    correlation: () =>
      `rank correlation of each ${p.level} with the reference on marker genes, after SingleR ${cite("singleR")}`,
    anchors: () => `anchors in ${p.dims} principal components, after Seurat ${cite("seurat")}`,
  }[step.summary.method as MethodName]();
  return [
    `Cell types were transferred from ${basename(p.reference ?? "")} (${figure(step, "types")} types, ${figure(step, "sharedGenes")} shared genes) by ${how}.`,
    `Cells that the method could not decide, or whose misfit to the reference exceeded ${p.maxMisfit} robust standard deviations, stayed unassigned; ${figure(step, "labelled")} of ${figure(step, "cells")} cells were labelled.`,
  ];
};

const patterns: Wording = (step, cite, groups) => {
  const p = step.parameters as SpatialParameters;
  const { summary } = step;
  const [hasGroups, reach] = [summary.groups !== undefined, distanceAt(stepsOf(p).count, p)];
  const region =
    summary.regionKind === "selection"
      ? `the selection ${summary.region}`
      : `the nearest cell of ${summary.region}${summary.regionPurity ? ` with at least ${formatPercent(Number(summary.regionPurity))} of its neighbours in that group` : ""}`;
  return [
    `Each cell was linked to its ${p.nNeighbors} nearest cells on the tissue${p.maxEdge === undefined ? "" : ` within ${p.maxEdge} µm`}.`,
    hasGroups &&
      `Neighbourhood enrichment and co-occurrence of the ${figure(step, "groups")} ${groups} were defined as in Squidpy ${cite("squidpy")}: the first against the exact mean and variance under permutation of the labels, and the second within radii of up to ${reach} µm in steps of ${p.distanceStep} µm.`,
    hasGroups &&
      (summary.niches === 0
        ? `The shares of the groups among each cell and its ${p.nicheNeighbors} nearest cells gave no distinct niches.`
        : `Niches ${cite("niches")} were found by k-means (k = ${p.niches}${Number(summary.cells) > NICHE_SAMPLE ? `, fitted on up to ${formatNumber(NICHE_SAMPLE)} random cells` : ""}) on the shares of the groups among each cell and its ${p.nicheNeighbors} nearest cells${p.mergeNiches ? `; merging those less than ${LEAST_SEPARATION} standard deviations of sampling noise apart left ${summary.niches}` : ""}.`),
    summary.genes !== undefined &&
      `Moran's I ${cite("moran")} was computed with row-standardised weights on counts scaled to the median total and transformed as ln(1 + x). A gene in at least ${counted(p.minCells, "cell")} was called patterned at I ≥ ${p.minMoran} and q ≤ ${SIGNIFICANT}.`,
    `P-values came from a normal approximation corrected for skewness, and were ${adjusted(cite)}.`,
    summary.region !== undefined &&
      `Distances were measured from each cell's centroid to ${region}, and cut into bands of ${p.distanceStep} µm.`,
  ];
};

const proteins: Wording = (step, cite) => {
  const p = step.parameters as CorrelationParameters;
  const levels = [
    p.level !== "cells" &&
      `across ${figure(step, "bins")} tissue bins (mean intensity against the density of transcripts of quality ≥ ${p.qvThreshold})`,
    p.level !== "bins" && `across cells (${p.transform === "log" ? "log-transformed" : "raw"} values)`,
  ];
  return [
    `For ${counted(Number(step.summary.pairs), "pair")} of a protein and a gene, Pearson's correlation was computed ${levels.filter(Boolean).join(" and ")}.`,
    `P-values came from random wrap-around shifts of the protein's map, and were ${adjusted(cite)}.`,
  ];
};

const offTargets: Wording = (step, cite) => {
  const p = step.parameters as ProbeParameters;
  if (p.optFolder !== undefined)
    return [`Predicted probe off-targets ${cite("offTargets")} were taken from ${basename(p.optFolder)}.`];
  const named = (p.reference ?? "").split(";").map((text) => text.split("=")[0].trim());
  const sources = [p.annotation, p.secondAnnotation, p.thirdAnnotation].map((path) => basename(path ?? ""));
  return [
    `The probes of ${basename(p.query ?? "")} were searched in the transcripts of ${[...sources, ...named].filter(Boolean).join(" and ")}, after the Off-target Probe Tracker ${cite("offTargets")}.`,
    describeSettings(p),
  ];
};

const WORDINGS: Record<StepId, Wording> = {
  qc: quality,
  cluster: clusters,
  "label-transfer": types,
  "spatial-statistics": patterns,
  "protein-gene-correlation": proteins,
  "probe-off-targets": offTargets,
};

export interface Methods {
  paragraphs: string[];
  papers: Paper[];
}

export function writeMethods({ outcomes, groups }: Reviewed, isSimulated: boolean, selection?: string): Methods {
  const bibliography = new Bibliography();
  const done = outcomes.flatMap(({ id, step }) => (step ? [{ id, step }] : []));
  const seeds = distinct(done.map(({ step }) => step.seed));
  const opening = [
    isSimulated && "The data are simulated.",
    `${isSimulated ? "They" : "The data"} were analysed with Stroma ${VERSION}, which has its own implementation of each method cited (random ${seeds.length > 1 ? "seeds" : "seed"} ${seeds.join(" and ")}).`,
    selection !== undefined && `Only the cells and transcripts in the selection ${basename(selection)} were used.`,
  ];
  const curated = groups.curations.at(-1);
  const paragraphs = [
    opening,
    ...done.map(({ id, step }) => [
      ...WORDINGS[id](step, bibliography.cite, groups.noun),
      curated &&
        step === groups.step &&
        `The groups were then curated by renaming or merging, which left ${figure(curated, "groups")}.`,
    ]),
  ];
  return {
    paragraphs: paragraphs.map((sentences) => sentences.filter(Boolean).join(" ")),
    papers: bibliography.papers(),
  };
}
