/** The parameters that both ways of reassigning transcripts have. */
import * as z from "zod";
import { MIN_QUALITY } from "../../model/dataset";
import { about, optionalText } from "../parameters";
import { boxParameter, minQuality } from "../spatial/input";

const COLUMNS = "Columns of the transcript table";
const column = (title: string, usual: string): ReturnType<typeof optionalText> =>
  optionalText(COLUMNS, title, `By default ${usual}.`);

export const box = boxParameter("XMIN,YMIN,XMAX,YMAX in µm. Tries it on that part alone.");

export const sourceOptions = z.strictObject({
  minQv: minQuality(MIN_QUALITY, COLUMNS),
  preset: z
    .enum(["auto", "xenium", "cosmx", "cosmx-micron", "merscope", "merfish", "visiumhd"])
    .default("auto")
    .meta(about(COLUMNS, "Platform", "auto tells it from the columns. A named one is checked against them.")),
  geneColumn: column("Genes", "feature_name, gene or target"),
  xColumn: column("x", "x_location, global_x, x_global_px or x"),
  yColumn: column("y", "the twin of x"),
  zColumn: column("z", "z_location, global_z or z, if there is one"),
  cellColumn: column("Cells", "cell_id or cell"),
  unassigned: optionalText(COLUMNS, "Value for no cell", "Beyond an empty field, -1, NA and UNASSIGNED."),
  nuclearColumn: column("Nuclear flag", "overlaps_nucleus or CellComp, if there is one"),
  nuclearValue: optionalText(COLUMNS, "Value for nuclear", "By default 1, true or Nuclear."),
  coordinateScale: z
    .number()
    .positive()
    .optional()
    .meta(about(COLUMNS, "µm per unit of x and y", "By default 1, or 0.12028 for CosMx's pixels.")),
  markerPairs: optionalText(
    "Comparison",
    "Exclusive markers",
    "GENE:GENE, with commas between pairs. By default, the genes that most avoid each other in nuclei, or else in the old cells.",
  ),
});

export type SourceOptions = z.output<typeof sourceOptions> & { box?: string };
