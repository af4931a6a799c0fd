/** The validation as CSV, JSON and Markdown. */
import type { AnalysisOutput } from "../analysis";
import { jsonFile, markdownList, markdownTable, markdownText, tableOf, textFile } from "../outputs";
import type { Validation } from "./validation";

const FACTS = ["base_path", "simulated", "backend_used", "n_cells", "n_rna_features", "n_protein_markers", "x_nnz"];

export function validationReport({
  summary,
  expected,
  checks,
  loaded,
  issues,
}: Validation): Required<Pick<AnalysisOutput, "tables" | "files">> {
  const {
    top_rna_features_by_total_counts: genes,
    top_protein_markers_by_mean_signal: proteins,
    largest_clusters: clusters,
  } = summary;
  const sections = {
    Run: markdownList(FACTS.map((key) => `${key}: ${String(summary[key])}`)),
    Issues: markdownList(issues),
    Checks: markdownTable(checks),
    "Top genes": markdownTable(genes),
    "Top proteins": markdownTable(proteins),
    "Largest clusters": markdownTable(clusters),
    Files: markdownTable(loaded),
  };
  const text = [
    `# Validation of ${markdownText(String(summary.dataset_title))}\n`,
    ...Object.entries(sections).map(([title, body]) => `## ${title}\n\n${body}\n`),
  ].join("\n");
  return {
    tables: [
      tableOf("validation", "Validation", "Each check of the run's files, and its outcome.", checks),
      tableOf("load_report", "Files read", "Which file supplied each part, and which failed.", loaded),
      tableOf("top_rna_features", "Top genes", "By total count.", genes, ["feature", "detected_cells", "total_counts"]),
      tableOf("top_protein_markers", "Top proteins", "By mean intensity.", proteins, [
        "marker",
        "mean_signal",
        "positive_cells",
      ]),
      tableOf("largest_clusters", "Largest onboard clusters", "By cell count.", clusters, ["cluster", "n_cells"]),
    ],
    files: [
      textFile("report.md", "Validation report", "The checks and lists, as text.", text),
      jsonFile("summary.json", "Validation summary", "The same for programs.", {
        summary,
        validated_reference: expected,
        checks,
        issues,
      }),
    ],
  };
}
