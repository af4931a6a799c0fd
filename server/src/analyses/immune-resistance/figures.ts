import { namedBars } from "../../figures/charts";
import { pointMap, type Colouring } from "../../figures/point-map";
import { panels } from "../../figures/raster";
import type { CategoryColumn } from "../../model/columns";
import type { Figure, FigureSpec } from "../../protocol/figure";
import { naturalOrder } from "../../protocol/text";
import type { Row } from "../outputs";
import type { Mode } from "../rna-protein/signals";
import { MEASURES } from "./scores";
import type { Screen } from "./screen";
import type { Findings } from "./tables";

const MOST_BARS = 6;

/** In the order in which the spatial view lists and colours them. */
function asInTheView({ codes, categories }: CategoryColumn): Pick<CategoryColumn, "codes" | "categories"> {
  const present = new Set(codes);
  const sorted = categories.filter((_, code) => present.has(code)).sort(naturalOrder);
  const places = categories.map((name) => sorted.indexOf(name));
  return { codes: codes.map((code) => places[code]), categories: sorted };
}

export function resistanceFigures(
  { cells, states, niches, pathways }: Screen,
  findings: Findings,
  mode: Mode,
): Figure[] {
  const map = (colouring: Colouring): FigureSpec =>
    pointMap(cells, colouring, { titles: ["x (µm)", "y (µm)"], yUp: false, scaleBar: true });
  const bars = (rows: Row[], name: string, value: string, title: string): FigureSpec =>
    namedBars(
      rows.slice(0, MOST_BARS).map((row) => [String(row[name]), Number(row[value])]),
      title,
    );
  const top = pathways
    .flatMap(({ pairs }) => pairs)
    .find(({ label }) => label === findings.marker_discordance.at(0)?.label);
  const [merit, meritTitle] =
    mode === "compat" ? ["benchmark_score", "Benchmark of the best score"] : ["held_out_auc", "AUC of the best score"];
  const figures: (Figure | undefined)[] = [
    {
      id: "state_map",
      title: "Cell states",
      caption: "Each dot is a cell, named by its RNA and protein together.",
      spec: map({ title: "State", ...asInTheView(states) }),
    },
    {
      id: "niche_map",
      title: "Niches",
      caption: "Each cell is coloured by the mix of states around it.",
      spec: map({ title: "Niche", ...asInTheView(niches.niche) }),
    },
    top && {
      id: "top_marker_discordance_map",
      title: `Where ${top.names.protein} and ${top.names.gene} disagree`,
      caption: "The pair whose protein and RNA differ most on average.",
      spec: map({ title: "|protein − RNA|, standardised", values: MEASURES.abs(top) }),
    },
    {
      id: "roi_panel_summary",
      title: "The screen at a glance",
      caption: "Up to six rows of four of the tables.",
      spec: panels(
        [
          bars(findings.joint_cell_states, "state", "n_cells", "Cells per state"),
          bars(findings.spatial_niches, "niche", "mean_score", "Mean niche score"),
          bars(findings.branch_summary, "branch", merit, meritTitle),
          bars(findings.marker_discordance, "protein", "mean_abs_discordance", "Mean |protein − RNA|"),
        ],
        2,
      ),
    },
  ];
  return figures.filter((figure) => figure !== undefined);
}
