/** The per-cell tables, and the layers that the spatial view takes from them. */
import { neighbourMeans } from "../../compute/neighbours/planar";
import type { CsvColumn } from "../../formats/text/write-csv";
import type { CategoryColumn } from "../../model/columns";
import type { OutputLayer, OutputTable } from "../analysis";
import { UNASSIGNED } from "./marker-set";
import { patchColumn, patchPlaces, scoreColumns } from "./region-rows";
import { MEASURES, type Twin } from "./scores";
import type { Screen } from "./screen";

type Columns = [string, CsvColumn][];

const numbers = (values: ArrayLike<number>, decimals = 4): CsvColumn => ({ decimals, at: (cell) => values[cell] });

export const spoken = (name: string): string => name.replaceAll("_", " ").replace(/\bemt\b/, "EMT");

export function cellOutputs(screen: Screen): { tables: OutputTable[]; layers: OutputLayer[] } {
  const { cells, scores, classes, states, niches, branches } = screen;
  const hierarchy: CategoryColumn = {
    ...states,
    categories: [...scores.map((state) => `${state.class}::${state.name}`), UNASSIGNED],
  };
  const columns: Columns = [
    ["cell_id", cells.cellIds],
    ["joint_cell_class", classes],
    ["joint_cell_state", states],
    ["joint_cell_hierarchy", hierarchy],
    ["joint_cell_class_confidence", numbers(classes.margin)],
    ["joint_cell_state_confidence", numbers(states.margin)],
    ["spatial_niche", niches.niche],
    ["spatial_niche_score", numbers(niches.score)],
    ["spatial_niche_margin", numbers(niches.niche.margin)],
    ...branches.flatMap((branch): Columns => [
      [`${branch.rule.niche}__held_out_label`, numbers(branch.labels, 0)],
      [`${branch.rule.niche}__best_score`, numbers(branch.bestScore)],
      [`${branch.rule.niche}__patch`, patchColumn(screen, branch)],
    ]),
  ];
  const layer = (id: string, title: string, kind: OutputLayer["kind"], column: string): OutputLayer => ({
    id,
    title,
    kind,
    table: "cells",
    column,
  });
  const rowCount = cells.cellCount;
  return {
    tables: [
      {
        id: "cells",
        title: "Cells",
        description: "Each cell's class, state, niche, best scores and patches.",
        rowCount,
        columns: Object.fromEntries(columns),
      },
      {
        id: "cell_groups",
        title: "Cell groups",
        description: "The states in the form that Xenium Explorer imports.",
        rowCount,
        columns: { cell_id: cells.cellIds, group: states },
      },
    ],
    layers: [
      layer("state", "Cell state", "category", "joint_cell_state"),
      layer("niche", "Niche", "category", "spatial_niche"),
      layer("class", "Cell class", "category", "joint_cell_class"),
      ...branches.flatMap((branch) => {
        const { niche } = branch.rule;
        return [
          {
            ...layer(`patches_${niche}`, `Patches: ${spoken(niche)}`, "category", `${niche}__patch`),
            places: patchPlaces(screen, branch),
          },
          layer(`score_${niche}`, `Score: ${spoken(niche)} (${branch.best.model})`, "number", `${niche}__best_score`),
        ];
      }),
    ],
  };
}

/** Every score of every cell, with each discordance also averaged over the cell's neighbours and over its region. */
export function wideTable(screen: Screen): OutputTable {
  const { cells, scores, classScores, pathways, niches, neighbours, regions } = screen;
  const twins: [string, Twin][] = [
    ...pathways.flatMap(({ pairs }) => pairs.map((pair): [string, Twin] => [`marker__${pair.label}`, pair])),
    ...scores.flatMap(({ name, protein, rna }): [string, Twin][] =>
      protein && rna ? [[`state__${name}`, { protein, rna }]] : [],
    ),
    ...pathways.map((pathway): [string, Twin] => [`pathway__${pathway.name}`, pathway]),
  ];
  const plain = [
    ...[...classScores].map(([name, score]) => [`${name}__joint_score`, score] as const),
    ...scores.flatMap((state) =>
      (["protein", "rna", "joint"] as const).map((kind) => [`${state.name}__${kind}_score`, state[kind]] as const),
    ),
    ...[...niches.shares].map(([state, share]) => [`local_frac__${state}`, share] as const),
    ...[...niches.scores].map(([niche, score]) => [`spatial_niche__${niche}`, score] as const),
    ...scoreColumns(screen),
  ];
  const columns: Columns = [
    ["cell_id", cells.cellIds],
    ...plain.flatMap(([name, values]): Columns => (values ? [[name, numbers(values)]] : [])),
    ...twins.flatMap(([name, twin]) =>
      Object.entries(MEASURES).flatMap(([measure, compute]): Columns => {
        const [stem, values] = [`discordance__${name}__${measure}`, compute(twin)];
        const means = regions.means(values);
        return [
          [stem, numbers(values)],
          [`${stem}__neighborhood_mean`, numbers(neighbourMeans(neighbours, values))],
          [`${stem}__region_mean`, { decimals: 4, at: (cell) => means[regions.ofCell[cell]] }],
        ];
      }),
    ),
  ];
  return {
    id: "cell_scores",
    title: "Every per-cell score",
    description: "State, niche, axis and model scores, and all discordances.",
    rowCount: cells.cellCount,
    columns: Object.fromEntries(columns),
  };
}
