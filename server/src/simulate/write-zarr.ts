/** The simulated run's `.zarr.zip` files, without label masks and coarse transcript levels. */
import { join } from "node:path";
import { accumulate, groupItems, sequence } from "../compute/shared";
import { SUMMARY_COLUMNS } from "../formats/xenium/cells";
import { ZippedZarrWriter } from "../formats/zarr/write-zipped-zarr";
import { queryColumns, type Simulation } from "./simulation";
import { NUCLEUS_SCALE, VERTICES } from "./tissue";

const TILE_UM = 250;

function writeIds(store: ZippedZarrWriter, node: string, { idPrefixes }: Simulation): Promise<void> {
  const pairs = new Uint32Array(2 * idPrefixes.length).map((_, i) => (i % 2 === 0 ? idPrefixes[i / 2] : 1));
  return store.array(node, pairs, [idPrefixes.length, 2]);
}

export async function writeCellsZarr(simulation: Simulation, folder: string): Promise<void> {
  const { tissue } = simulation;
  const { count } = tissue;
  const store = new ZippedZarrWriter(join(folder, "cells.zarr.zip"));
  store.group("", {
    major_version: 6,
    minor_version: 2,
    number_cells: count,
    polygon_set_names: ["nucleus", "cell"],
    spatial_units: "microns",
  });
  await writeIds(store, "cell_id", simulation);
  const [x, y, area, nucleusArea] = await queryColumns(
    simulation,
    Float64Array,
    "SELECT x_centroid, y_centroid, cell_area, nucleus_area FROM cells",
  );
  const summary = new Float64Array(count * SUMMARY_COLUMNS.length);
  for (let c = 0; c < count; c++) {
    summary.set([x[c], y[c], area[c], tissue.x[c], tissue.y[c], nucleusArea[c], 14, 1], c * SUMMARY_COLUMNS.length);
  }
  await store.array("cell_summary", summary, [count, SUMMARY_COLUMNS.length], {
    attributes: { column_names: SUMMARY_COLUMNS },
  });

  store.group("polygon_sets");
  for (const [set, scale] of [NUCLEUS_SCALE, 1].entries()) {
    const ring = VERTICES + 1;
    const vertices = new Float32Array(2 * count * ring);
    for (let i = 0; i < count * ring; i++) vertices.set(tissue.vertex(Math.floor(i / ring), i % ring, scale), 2 * i);
    store.group(`polygon_sets/${set}`);
    await store.array(`polygon_sets/${set}/vertices`, vertices, [count, 2 * ring]);
    await store.array(`polygon_sets/${set}/num_vertices`, new Int32Array(count).fill(ring));
    await store.array(`polygon_sets/${set}/cell_index`, new Uint32Array(sequence(count)));
  }
  await store.close();
}

export async function writeMatrixZarr(simulation: Simulation, folder: string): Promise<void> {
  const features = [
    ...simulation.panel.features,
    { id: "Total transcripts", name: "Total transcripts", type: "aggregate_gene" },
  ];
  const [rows, cells, values] = await queryColumns(
    simulation,
    Int32Array,
    `SELECT feature, cell, value FROM entries UNION ALL
     SELECT ${features.length - 1}, cell, transcript_counts::INTEGER FROM totals WHERE transcript_counts > 0 ORDER BY 1, 2`,
  );
  const starts = new Int32Array(features.length + 1);
  for (const row of rows) starts[row + 1]++;
  accumulate(starts);
  const store = new ZippedZarrWriter(join(folder, "cell_feature_matrix.zarr.zip"));
  store.group("");
  store.group("cell_features", {
    major_version: 3,
    number_cells: simulation.tissue.count,
    number_features: features.length,
    feature_ids: features.map(({ id }) => id),
    feature_keys: features.map(({ name }) => name),
    feature_types: features.map(({ type }) => type),
  });
  await writeIds(store, "cell_features/cell_id", simulation);
  for (const [name, array] of Object.entries({ indptr: starts, indices: cells, data: values })) {
    await store.array(`cell_features/${name}`, new Uint32Array(array.buffer));
  }
  await store.close();
}

export async function writeTranscriptsZarr(simulation: Simulation, folder: string): Promise<void> {
  const store = new ZippedZarrWriter(join(folder, "transcripts.zarr.zip"));
  const names = simulation.panel.features.filter(({ type }) => type !== "protein").map(({ name }) => name);
  const tiles = await queryColumns(
    simulation,
    Int32Array,
    `SELECT DISTINCT floor(x::DOUBLE / ${TILE_UM})::INTEGER, floor(y::DOUBLE / ${TILE_UM})::INTEGER FROM molecules ORDER BY 1, 2`,
  );
  const keys = Array.from(tiles[0], (gx, t) => `${gx},${tiles[1][t]}`);
  store.group("", { gene_names: names, number_genes: names.length, spatial_units: "micron" });
  store.group("grids", { grid_size: [TILE_UM], number_levels: 1, grid_keys: [keys] });
  store.group("grids/0");
  for (const [t, key] of keys.entries()) {
    const within = (axis: string, index: number): string =>
      `${axis} >= ${index * TILE_UM} AND ${axis} < ${(index + 1) * TILE_UM}`;
    const [x, y, z, qv, feature] = await queryColumns(
      simulation,
      Float32Array,
      `SELECT x, y, z, qv, feature::FLOAT FROM molecules WHERE ${within("x", tiles[0][t])} AND ${within("y", tiles[1][t])}`,
    );
    const location = new Float32Array(3 * x.length);
    [x, y, z].forEach((axis, a) => location.set(axis, a * x.length));
    store.group(`grids/0/${key}`);
    await store.array(`grids/0/${key}/location`, location, [x.length, 3], { order: "F" });
    await store.array(`grids/0/${key}/gene_identity`, new Uint16Array(feature), [x.length, 1], { order: "F" });
    await store.array(`grids/0/${key}/quality_score`, qv, [x.length, 1], { order: "F" });
  }
  await store.close();
}

/** The name of the one grouping that stands where the instrument puts its clusters. */
export const REGION_GROUPING = "simulated_tissue_regions";

export async function writeAnalysisZarr({ tissue }: Simulation, folder: string): Promise<void> {
  const { regions } = tissue.biology;
  const { starts, members } = groupItems(tissue.region, regions.length);
  const store = new ZippedZarrWriter(join(folder, "analysis.zarr.zip"));
  store.group("");
  store.group("cell_groups", { number_groupings: 1, grouping_names: [REGION_GROUPING], group_names: [regions] });
  store.group("cell_groups/0");
  await store.array("cell_groups/0/indices", new Uint32Array(members));
  await store.array("cell_groups/0/indptr", new Uint32Array(starts));
  await store.close();
}
