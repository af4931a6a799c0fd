import { join } from "node:path";
import { counted, formatNumber, formatPercent, isAddress } from "../../protocol/text";
import { UserError } from "../../support/errors";
import type { Analysis } from "../analysis";
import { fileSafe, jsonFile, pngFile, textFile, type Row } from "../outputs";
import { panelNames } from "../rna-protein/signals";
import { cellOutputs, wideTable } from "./cell-tables";
import { cohortTables, readCohort } from "./cohort";
import { markerWarnings, omissionWarnings } from "./coverage";
import { resistanceFigures } from "./figures";
import { readMarkerSet, UNASSIGNED } from "./marker-set";
import { resistanceParameters } from "./parameters";
import { USUAL_BINS } from "./regions";
import {
  CAVEATS,
  EXPLORATORY,
  positioning,
  reportMarkdown,
  sampleSummary,
  summaryJson,
  verdict,
  type Source,
} from "./report";
import { runScreen } from "./screen";
import { findingsOf, summaryTables } from "./tables";

const ID = "immune-resistance";
/** 7 and 12 inches at 220 dots per inch. */
const PNG_WIDTHS = { map: 1540, panels: 2640 };

export const immuneResistance: Analysis<typeof resistanceParameters> = {
  id: ID,
  title: "Screen for immune resistance",
  description:
    "Names cell states and niches from RNA and protein together, and ranks patches of tissue for follow-up. It is exploratory, and does not measure resistance to therapy.",
  needs: ["matrix"],
  needsProteins: true,
  parameters: resistanceParameters,
  async settle(parameters, { dataset }) {
    const { mode, regionBins, roiSizeUm, minRoiCells = 50 } = parameters;
    if (regionBins && roiSizeUm) throw new UserError("Give either --region-bins or --roi-size-um, not both.");
    const panel = await panelNames(dataset, ID);
    const choices = markerWarnings(await readMarkerSet(parameters.markers), panel);
    const fitting = Math.max(2, Math.floor(Math.sqrt(panel.cellCount / minRoiCells)));
    if (regionBins || roiSizeUm || mode === "compat" || fitting >= USUAL_BINS) return { parameters, choices };
    return {
      parameters: { ...parameters, regionBins: fitting },
      choices: [
        ...choices,
        `With ${counted(panel.cellCount, "cell")}, the tissue is cut into ${fitting} × ${fitting} regions.`,
      ],
    };
  },
  async run(parameters, context) {
    const { dataset } = context;
    const { mode, prefer, sampleId = dataset.name, manuscriptRoot } = parameters;
    const set = await readMarkerSet(parameters.markers);
    const isCohort = (parameters.cohort ?? parameters.cohortMetadata) !== undefined;
    const cohort = await readCohort(parameters.cohort, parameters.cohortMetadata, { sample_id: sampleId, mode });
    const screen = await runScreen(set, parameters, context);

    return context.stage({ id: "figures", title: "Drawing figures", share: 0.25 }, async () => {
      const { cells, branches } = screen;
      const findings = findingsOf(screen, mode);
      const noPatches = branches.some(({ patches }) => patches.length === 0)
        ? ["No region has enough cells to be a patch. Lower --region-bins or --min-roi-cells."]
        : [];
      const warnings = [
        ...cells.warnings,
        ...markerWarnings(set, cells),
        ...omissionWarnings(screen),
        ...noPatches,
        ...cohort.warnings,
      ];
      const simulated = (await dataset.manifest.get())?.simulated ?? false;
      const source: Source = {
        sample_id: sampleId,
        dataset_title: dataset.name,
        dataset_url: isAddress(dataset.path) ? dataset.path : null,
        base_path: dataset.path,
        prefer,
        mode,
        simulated,
        warnings,
      };
      const figures = resistanceFigures(screen, findings, mode);
      const files = [
        textFile(
          "report.md",
          "Report",
          "The findings and their limits, as text.",
          reportMarkdown(source, screen, findings),
        ),
        jsonFile(
          "summary.json",
          "Summary",
          "The same for programs.",
          summaryJson(source, screen, findings, parameters.topN),
        ),
        jsonFile("markers.json", "Marker set", "The set that was used. Edit a copy for another tissue.", set),
      ];
      for (const figure of parameters.exportFigures ? figures : [])
        files.push(
          await pngFile(
            `figures/${figure.id}.png`,
            figure,
            simulated,
            figure.id.endsWith("_map") ? PNG_WIDTHS.map : PNG_WIDTHS.panels,
          ),
        );
      const summary = sampleSummary(screen, findings);
      const supported = branches.filter(({ isSupported }) => isSupported).length;
      const unassigned = Number(findings.joint_cell_states.find(({ state }) => state === UNASSIGNED)?.n_cells ?? 0);
      const { tables, layers } = cellOutputs(screen);
      return {
        summary: { ...summary, hypotheses_supported: supported },
        highlights: [
          ["Hypotheses supported", `${supported} of ${branches.length}`],
          ["Cells", formatNumber(cells.cellCount)],
          ["With a state", formatPercent(1 - unassigned / cells.cellCount)],
          ["In a tested niche", formatPercent(Number(summary.fraction_resistant_niche_cells))],
        ],
        verdict: verdict(screen),
        warnings: [EXPLORATORY, ...warnings],
        notes: [
          ...findings.top_hypotheses.map(
            (row) =>
              `Hypothesis${row.supported ? "" : " (not supported)"}: ${row.hypothesis} Key marker: ${row.key_marker}. To check it: ${row.suggested_validation}`,
          ),
          [positioning(screen), ...CAVEATS, ...set.cautions].join(" "),
        ],
        tables: [
          ...summaryTables(findings),
          ...tables,
          ...(parameters.allCellColumns ? [wideTable(screen)] : []),
          ...(isCohort ? cohortTables({ id: sampleId, summary: summary as Row, tables: findings }, cohort) : []),
        ],
        figures,
        layers,
        embeddings: [],
        files,
        copyTo: manuscriptRoot && join(manuscriptRoot, `${set.name}_immune_resistance`, fileSafe(sampleId)),
      };
    });
  },
};
