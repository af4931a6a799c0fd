/** Checks that a run is whole and agrees with itself, and with any counts that are expected of it. */
import { sumByGroup } from "../../compute/by-group";
import { sum } from "../../compute/statistics";
import { countMatched, matchIds } from "../../model/columns";
import { PART_NAMES, type Dataset } from "../../model/dataset";
import { countKinds } from "../../model/features";
import type { Part } from "../../model/part";
import type { CellGeometry } from "../../ops/cell-map";
import { inspectDataset } from "../../ops/inspect";
import type { RunInfo } from "../../protocol/requests";
import { counted, formatNumber, isAddress } from "../../protocol/text";
import { nameOf } from "../../support/remote/address";
import { falling, type Row } from "../outputs";
import { numberedNames } from "../rna-protein/names";
import type { Counts } from "./measure";
import type { QcParameters } from "./parameters";

const RENAL = { expected_cells: 465_545, expected_rna_features: 405, expected_protein_markers: 27 };

export interface Check extends Row {
  check: string;
  status: "ok" | "issue" | "not checked";
  detail: string;
}

export interface Validation {
  summary: Record<string, unknown> &
    Record<"top_rna_features_by_total_counts" | "top_protein_markers_by_mean_signal" | "largest_clusters", Row[]>;
  expected: Record<keyof typeof RENAL, number | null>;
  checks: Check[];
  loaded: Row[];
  issues: string[];
}

function formatOf(file = ""): string | null {
  return file === ""
    ? null
    : /\.h5(\.gz)?$/i.test(file)
      ? "h5"
      : /\.zarr/i.test(file)
        ? "zarr"
        : /transcripts/i.test(file)
          ? "transcripts"
          : "mex";
}

function loadReport(
  dataset: Dataset,
  { parts, unchecked }: RunInfo,
  matched: Record<string, number | undefined>,
): Row[] {
  return PART_NAMES.flatMap((artifact) => {
    const { sources, problems }: Part<unknown> = dataset[artifact];
    const used = parts[artifact] as RunInfo["parts"][string] | undefined;
    const row = (source: string, status: string, message: string): Row => ({
      artifact,
      source,
      status,
      n_rows: (status === "loaded" && used?.count) || NaN,
      n_matched: (status === "loaded" && matched[artifact]) || NaN,
      message,
    });
    const rows = problems.map(({ path, reason }) => row(nameOf(path), "failed", reason));
    if (used) return [...rows, row(used.file, "loaded", "")];
    const waiting = sources.map(({ path }) => nameOf(path)).find((name) => unchecked.includes(name));
    return rows.length > 0
      ? rows
      : [waiting ? row(waiting, "not read", "too large to fetch without --thorough") : row("", "missing", "")];
  });
}

function topFeatures(
  { matrix, ids }: Counts,
  topN: number,
  proteinUnit: number,
): { genes: Row[]; proteins: Row[]; entries: number } {
  const of = (type: string): { name: string; total: number; cells: number }[] =>
    (matrix?.features ?? []).flatMap((feature, f) =>
      matrix && feature.type === type
        ? [{ name: feature.name, total: matrix.featureSums[f], cells: matrix.featureCells[f] }]
        : [],
    );
  const [genes, proteins] = [of("gene"), of("protein")];
  const names = numberedNames(proteins.map(({ name }) => name));
  return {
    genes: falling(genes, ({ total }) => total)
      .slice(0, topN)
      .map(({ name, total, cells }) => ({ feature: name, detected_cells: cells, total_counts: total })),
    proteins: falling(
      proteins.map(({ total, cells }, p) => ({
        marker: names[p],
        mean_signal: (proteinUnit * total) / ids.length,
        positive_cells: cells,
      })),
      (row) => row.mean_signal,
    ).slice(0, topN),
    entries: sum(genes.map(({ cells }) => cells)),
  };
}

async function firstClustering(
  dataset: Dataset,
  ids: string[],
): Promise<{ sizes: Row[]; covered: number } | undefined> {
  const loaded = await dataset.annotations.optional(({ groupings }) => groupings.at(0)?.load());
  if (loaded?.column.kind !== "category") return undefined;
  const { codes, categories } = loaded.column;
  const ofCells = matchIds(ids, loaded.ids).map((row) => (row < 0 ? -1 : codes[row]));
  const sizes = Array.from(sumByGroup(ofCells, categories.length), (n_cells, c) => ({
    cluster: categories[c].replace(/^Cluster /, ""),
    n_cells,
  }));
  return { sizes: falling(sizes, ({ n_cells }) => n_cells), covered: countMatched(ofCells) };
}

export async function validate(
  dataset: Dataset,
  measured: Counts,
  { placed }: CellGeometry,
  parameters: QcParameters,
): Promise<Validation> {
  const info = await inspectDataset(dataset, parameters.thorough);
  const [cells, kinds] = [measured.ids.length, countKinds(measured.matrix?.features ?? [])];
  const proteinUnit = (parameters.mode === "compat" && (await dataset.matrix.get())?.proteinScale?.factor) || 1;
  const [top, clustering] = [
    topFeatures(measured, parameters.topN, proteinUnit),
    await firstClustering(dataset, measured.ids),
  ];
  const stated = (await dataset.metrics.get())?.get("num_cells_detected");
  const preset = parameters.expect === "nothing" ? undefined : RENAL;
  const expected = {
    expected_cells: parameters.expectedCells ?? preset?.expected_cells ?? null,
    expected_rna_features: parameters.expectedRnaFeatures ?? preset?.expected_rna_features ?? null,
    expected_protein_markers: parameters.expectedProteinMarkers ?? preset?.expected_protein_markers ?? null,
  };

  const check = (name: string, isSound: boolean | undefined, detail: string): Check => ({
    check: name,
    status: isSound === undefined ? "not checked" : isSound ? "ok" : "issue",
    detail,
  });
  const against = (noun: string, found: number, wanted: number | null): Check[] =>
    wanted === null
      ? []
      : [
          check(
            `Expected ${noun}s`,
            found === wanted,
            `The run has ${counted(found, noun)}, and ${formatNumber(wanted)} are expected.`,
          ),
        ];
  const matrices = dataset.matrix.sources
    .map(({ path }) => nameOf(path))
    .filter((name) => !info.unchecked.includes(name));
  const isAbout = (problem: string, names: string[]): boolean =>
    names.some(
      (name) => problem.startsWith(`${name} and `) || problem.includes(`/${name}`) || problem.includes(`\\${name}`),
    );
  const [ofIds, ofMatrices] = [
    info.problems.filter((problem) => /cell id .* appears twice|has no cell id/.test(problem)),
    info.problems.filter((problem) => isAbout(problem, matrices) && !problem.includes("transcript counts")),
  ];
  const others = info.problems.filter(
    (problem) =>
      !ofIds.includes(problem) &&
      !ofMatrices.includes(problem) &&
      !(typeof stated === "number" && problem.startsWith(`${info.parts.metrics.file} gives`)),
  );
  const checks = [
    ...against("cell", cells, expected.expected_cells),
    ...against("gene", kinds.gene, expected.expected_rna_features),
    ...against("protein", kinds.protein, expected.expected_protein_markers),
    check(
      "Matrix formats",
      ofMatrices.length > 0 ? false : matrices.length > 1 || undefined,
      ofMatrices.join(" ") ||
        (matrices.length > 1 ? `Every value agrees in ${matrices.join(", ")}.` : "There is no second copy to compare."),
    ),
    check(
      "Metrics file",
      typeof stated === "number" ? stated === cells : undefined,
      typeof stated === "number"
        ? `The metrics file gives ${counted(stated, "cell")}, and the run has ${formatNumber(cells)}.`
        : "No file gives num_cells_detected.",
    ),
    check("Unique cell ids", ofIds.length === 0, ofIds.join(" ") || "Every cell has an id of its own."),
    check("Centroids", placed === cells, `${formatNumber(placed)} of ${counted(cells, "cell")} have a position.`),
    // The instrument leaves cells with few transcripts out of its clusters.
    check(
      "Clusters",
      (clustering?.covered ?? 0) > 0,
      clustering
        ? `${formatNumber(clustering.covered)} of ${counted(cells, "cell")} are in an onboard cluster.`
        : "The run has no onboard clusters.",
    ),
    check("Other files", others.length === 0, others.join(" ") || "They are readable and agree with each other."),
    ...(info.unchecked.length > 0
      ? [check("Large copies", undefined, `Use --thorough to compare ${info.unchecked.join(", ")}.`)]
      : []),
  ];
  return {
    summary: {
      dataset_title: dataset.name,
      dataset_url: isAddress(dataset.path) ? dataset.path : null,
      base_path: dataset.path,
      simulated: info.simulated,
      prefer: parameters.prefer,
      mode: parameters.mode,
      backend_used: formatOf(measured.matrix && info.parts.matrix.file),
      n_cells: cells,
      n_rna_features: kinds.gene,
      n_protein_markers: kinds.protein,
      x_nnz: top.entries,
      has_spatial: placed > 0,
      has_cluster: clustering !== undefined,
      obsm_keys: [...(kinds.protein > 0 ? ["protein"] : []), ...(placed > 0 ? ["spatial"] : [])],
      metrics_summary_num_cells_detected: stated ?? null,
      top_rna_features_by_total_counts: top.genes,
      top_protein_markers_by_mean_signal: top.proteins,
      largest_clusters: clustering?.sizes.slice(0, parameters.topN) ?? [],
    },
    expected,
    checks,
    loaded: loadReport(dataset, info, { matrix: cells, cells: placed, annotations: clustering?.covered }),
    issues: checks.filter(({ status }) => status === "issue").map(({ detail }) => detail),
  };
}
