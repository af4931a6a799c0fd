/** The regions and patches as rows, and as places on the tissue. */
import type { CategoryColumn } from "../../model/columns";
import type { Place } from "../../protocol/view";
import { counted } from "../../protocol/text";
import { falling, type Row } from "../outputs";
import type { Branch } from "./branches";
import type { Screen } from "./screen";

/** The per-cell scores that regions average, under their column names. */
export function scoreColumns({ axes, models }: Screen): [string, Float32Array][] {
  return [
    ...[...axes].map(([axis, score]): [string, Float32Array] => [`immune_resistance__axis__${axis}`, score]),
    ...models.map(({ name, score }): [string, Float32Array] => [`immune_resistance__model__${name}`, score]),
  ];
}

function inSetOrder({ set, branches }: Screen): Branch[] {
  return set.branches.flatMap((rule) => branches.filter((branch) => branch.rule === rule));
}

export function regionRows(screen: Screen): Map<number, Row> {
  const { regions } = screen;
  const columns = [
    ...scoreColumns(screen),
    ...inSetOrder(screen).map(
      ({ rule, target }) => [`immune_resistance__branch_target__${rule.niche}`, target] as const,
    ),
    ...inSetOrder(screen).map(({ rule, labels }) => [`immune_resistance__held_out__${rule.niche}`, labels] as const),
  ].map(([name, values]) => [name, regions.means(values)] as const);
  return new Map(
    regions.occupied.map((region) => {
      const [[column, row], [x0, y0, x1, y1]] = [regions.grid.placeOf(region), regions.grid.boxOf(region)];
      const bounds = {
        region_x_min: x0,
        region_x_max: x1,
        region_y_min: y0,
        region_y_max: y1,
        region_x_center: (x0 + x1) / 2,
        region_y_center: (y0 + y1) / 2,
      };
      return [
        region,
        {
          region_x_bin: column,
          region_y_bin: row,
          ...Object.fromEntries(columns.map(([name, means]) => [name, means[region]])),
          n_cells: regions.sizes[region],
          ...bounds,
        },
      ];
    }),
  );
}

export function patchRows(
  screen: Screen,
  rows: Map<number, Row>,
): Record<"roi_resistant_patches" | "roi_control_patches", Row[]> {
  const { grid, sizes } = screen.regions;
  const perBranch = screen.branches.map(({ rule: { niche: branch }, best: { model: best_model }, patches }) => {
    const target = (row: Row): number => Number(row[`immune_resistance__branch_target__${branch}`]);
    const resistant = patches.map(({ region }) => ({
      ...rows.get(region),
      branch,
      role: "resistant_patch",
      best_model,
    }));
    const controls = patches.flatMap(({ region, control }) =>
      control === undefined
        ? []
        : [
            {
              ...rows.get(control),
              n_cell_distance: Math.abs(sizes[control] - sizes[region]),
              branch,
              role: "matched_control",
              matched_to_region: grid.placeOf(region).join("_"),
              best_model,
            },
          ],
    );
    return [falling(resistant, target), falling(controls, (row) => -target(row))];
  });
  return {
    roi_resistant_patches: perBranch.flatMap(([resistant]) => resistant),
    roi_control_patches: perBranch.flatMap(([, controls]) => controls),
  };
}

/** Per cell, whether it lies in one of the branch's top patches or controls. */
export function patchColumn({ regions }: Screen, { patches }: Branch): CategoryColumn {
  const roles = new Int32Array(regions.grid.count).fill(-1);
  for (const { control } of patches) if (control !== undefined) roles[control] = 0;
  for (const { region } of patches) roles[region] = 1;
  return {
    kind: "category",
    codes: regions.ofCell.map((region) => roles[region]),
    categories: ["control", "top patch"],
  };
}

export function patchPlaces({ regions }: Screen, { patches }: Branch): Place[] {
  const place = (title: string, region: number): Place => ({
    title,
    description: counted(regions.sizes[region], "cell"),
    box: regions.grid.boxOf(region),
  });
  return [
    ...patches.map(({ region }, i) => place(`Patch ${i + 1}`, region)),
    ...patches.flatMap(({ control }, i) => (control === undefined ? [] : [place(`Control ${i + 1}`, control)])),
  ];
}
