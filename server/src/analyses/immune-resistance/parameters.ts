import * as z from "zod";
import { inputOptions } from "../../formats/input-options";
import { about, flag, optionalWhole, whole } from "../parameters";
import { mode } from "../rna-protein/signals";
import { BUILT_IN } from "./marker-set";

export const resistanceParameters = z.strictObject({
  markers: z
    .string()
    .default(BUILT_IN)
    .meta({
      ...about(
        undefined,
        "Marker set",
        "For another tissue, edit the markers.json that every result holds, and choose that.",
      ),
      path: "file",
      keywords: [BUILT_IN],
    }),
  nNeighbors: whole(15, 1, 100, undefined, "Neighbours", "How many nearest cells make a cell's surroundings."),
  topN: whole(10, 1, 500, undefined, "Patches", "How many top patches each hypothesis gets, each with a control."),
  minScore: z
    .number()
    .default(-0.25)
    .meta(about("States and niches", "Lowest score", "A cell whose best class or state scores less is unassigned.")),
  minMargin: z
    .number()
    .min(0)
    .default(0.05)
    .meta(about("States and niches", "Smallest lead", "So is one whose best leads the next by less.")),
  maxNeighborUm: z
    .number()
    .positive()
    .optional()
    .meta(
      about(
        "States and niches",
        "Furthest neighbour (µm)",
        "Keeps neighbourhoods from jumping gaps. 50, and no limit in compat mode.",
      ),
    ),
  regionBins: z
    .int()
    .min(2)
    .max(500)
    .optional()
    .meta(
      about(
        "Regions",
        "Regions along each axis",
        "24. In default mode a small run gets fewer, so that its regions have enough cells.",
      ),
    ),
  roiSizeUm: z
    .number()
    .min(10)
    .optional()
    .meta(about("Regions", "Region size (µm)", "Square regions of this side, in place of a count.")),
  minRoiCells: optionalWhole(1, "Regions", "Fewest cells in a patch", "50, or 1 in compat mode."),
  mode,
  sampleId: z
    .string()
    .min(1)
    .max(100)
    .optional()
    .meta(about("Files", "Sample name", "By default the run's name.")),
  exportFigures: flag(true, "Files", "Write PNG files", "The four figures, under fixed names."),
  allCellColumns: flag(
    false,
    "Files",
    "Every per-cell score",
    "Adds cell_scores.csv, with about 450 columns: 3 kB for each cell.",
  ),
  manuscriptRoot: z
    .string()
    .optional()
    .meta({
      ...about("Files", "Manuscript folder", "Also copies the result to SET_immune_resistance/SAMPLE in this folder."),
      path: "output",
    }),
  cohort: z
    .string()
    .optional()
    .meta({
      ...about(
        "Cohort",
        "Other samples' results",
        "A folder with their immune-resistance results, to stack with this one's tables.",
      ),
      path: "folder",
    }),
  cohortMetadata: z
    .string()
    .optional()
    .meta({
      ...about("Cohort", "Sample metadata", "A table with a sample_id column, joined to the stacked tables."),
      path: "file",
    }),
  ...inputOptions.shape,
});

export type ResistanceParameters = z.output<typeof resistanceParameters>;
