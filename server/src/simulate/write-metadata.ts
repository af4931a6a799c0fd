/** The files that describe the simulated run, and say that it is simulated. */
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { writeCsv } from "../formats/text/write-csv";
import { MIN_QUALITY } from "../model/dataset";
import { VERSION } from "../support/assets";
import { PLANTED } from "./molecules";
import type { Simulation } from "./simulation";
import { REGION_GROUPING } from "./write-zarr";

const README = `This run is simulated. No tissue was measured, and nothing in it is a biological finding.

truth/cell_types.csv               each cell's type and tissue region
truth/genes.csv                    the types that each gene marks, and the way in which its level rises across the slide
truth/transcript_origins.parquet   the cell that made each transcript (empty for background and controls)
truth/simulation.json              the options, the planted rates, and what each protein follows
`;

function writeJson(path: string, value: object): Promise<void> {
  return writeFile(path, `${JSON.stringify(value, null, 2)}\n`);
}

export async function writeMetadata(
  { connection, options, panel, tissue, cellIds }: Simulation,
  folder: string,
): Promise<void> {
  const isGood = `qv >= ${MIN_QUALITY}`;
  const measured = await connection.runAndReadAll(`FROM
    (SELECT count(*)::DOUBLE AS num_cells_detected, median(transcript_counts) AS median_transcripts_per_cell,
       median(genes) AS median_genes_per_cell, avg((transcript_counts = 0)::INTEGER) AS fraction_empty_cells FROM totals),
    (SELECT (count(*) FILTER (${isGood}))::DOUBLE AS total_high_quality_decoded_transcripts,
       avg((${isGood})::INTEGER) AS fraction_transcripts_decoded_q20,
       avg((cell >= 0)::INTEGER) FILTER (${isGood}) AS fraction_transcripts_assigned
     FROM molecules WHERE feature < ${panel.geneCount})`);
  const names = { run_name: "Simulated run", region_name: "Simulated tumour section", panel_name: "Simulated panel" };
  const metrics = { ...names, ...(measured.getRowObjectsJS()[0] as Record<string, number>) };
  await writeCsv(join(folder, "metrics_summary.csv"), {
    rowCount: 1,
    columns: Object.fromEntries(Object.entries(metrics).map(([name, value]) => [name, [value]])),
  });

  await writeJson(join(folder, "experiment.xenium"), {
    simulated: true,
    major_version: 6,
    minor_version: 0,
    ...names,
    num_cells: tissue.count,
    panel_organism: "Human",
    panel_tissue_type: "Simulated",
    panel_num_targets_predesigned: panel.geneCount,
    pixel_size: 0.2125,
    // Other readers pick the layout by this version, so it has to start like a real one.
    analysis_sw_version: "xenium-4.0.0.0-simulated",
    xenium_explorer_files: { cells_zarr_filepath: "cells.zarr.zip", analysis_zarr_filepath: "analysis.zarr.zip" },
  });
  const identity = { name: names.panel_name };
  const targets = panel.features
    .slice(0, panel.geneCount)
    .map(({ id, name }) => ({ type: { descriptor: "gene", data: { id, name } }, source: { identity } }));
  await writeJson(join(folder, "gene_panel.json"), {
    payload: { panel: { identity, num_gene_targets: targets.length }, targets },
  });

  const clustering = join(folder, "analysis", "clustering", REGION_GROUPING);
  await mkdir(clustering, { recursive: true });
  const columns = { Barcode: cellIds, Cluster: (cell: number): string => tissue.biology.regions[tissue.region[cell]] };
  await writeCsv(join(clustering, "clusters.csv"), { rowCount: tissue.count, columns });
  await writeJson(join(folder, "truth", "simulation.json"), {
    stromaVersion: VERSION,
    options,
    planted: PLANTED,
    proteinFollows: Object.fromEntries(tissue.biology.proteins),
    raised: tissue.biology.raised,
  });
  await writeFile(join(folder, "SIMULATED.txt"), README);
}
