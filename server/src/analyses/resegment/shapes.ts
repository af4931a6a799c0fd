/** Joins the tiles' voxels, and measures and outlines each cell. */
import { join } from "node:path";
import { heightAt } from "../../compute/segmentation/tile";
import { EMPTY, Voxels } from "../../compute/segmentation/voxels";
import type { Report } from "../../compute/workers";
import { traceRegion } from "../../formats/images/labels";
import { GeoJsonWriter } from "../../formats/shapes/write-geojson";
import { writeParquet } from "../../formats/tables/write-parquet";
import { GeometryBuilder, takeShapes, type Geometry, type Nested } from "../../model/geometry";
import type { Box } from "../../protocol/geometry";
import { grown, tilesIn, type Plan, type Sampling } from "./sampling";

export const POLYGON_FILES = {
  flat: "cell-polygons.geojson.gz",
  layers: "cell-polygons-layers.geojson.gz",
  union: "union-cell-polygons.geojson.gz",
};

export interface CellShapes {
  geometry: Geometry;
  /** Per cell. A lost cell has no voxel, and its outline is the column at its prior centre. */
  facts: Record<"voxels" | "x" | "y" | "z" | "surface", Float64Array>;
  /** Parquet files of boxes, if they were asked for. */
  voxelFiles: string[];
}

/** A tile's own cells, wherever their voxels lie, by their place in `cells`. `flat` has one label per column. */
function gather(plan: Plan, sampling: Sampling, box: Box, cells: Int32Array): { voxels: Voxels; flat: Int16Array } {
  const { voxelSize: size, voxelLayers: layers } = plan.settings;
  const [width, height] = [box[2] - box[0], box[3] - box[1]].map((side) => Math.round(side / size));
  const [voxels, flat] = [new Voxels(width, height, layers, size), new Int16Array(width * height).fill(EMPTY)];
  const localOf = new Int16Array(plan.source.cellIds.length + 1).fill(EMPTY);
  cells.forEach((cell, local) => (localOf[cell + 1] = local));
  for (const tile of tilesIn(plan, box)) {
    const labels = sampling.labelsOf(tile);
    const [x0, y0, x1, y1] = plan.tiles.boxOf(tile).map((edge, i) => Math.round((edge - box[i % 2]) / size));
    for (let y = Math.max(0, y0); labels && y < Math.min(height, y1); y++)
      for (let x = Math.max(0, x0); x < Math.min(width, x1); x++) {
        const from = ((y - y0) * (x1 - x0) + x - x0) * (layers + 1);
        for (let z = 0, first = voxels.at(x, y); z < layers; z++)
          voxels.labels[first + z] = localOf[labels[from + z] + 1];
        flat[y * width + x] = localOf[labels[from + layers] + 1];
      }
  }
  return { voxels, flat };
}

export async function shapeCells(
  plan: Plan,
  sampling: Sampling,
  keepsVoxels: boolean,
  report: Report,
): Promise<CellShapes> {
  const { tiles, section, settings, folder, centres, source } = plan;
  const { voxelSize: size, voxelLayers: layers } = settings;
  const [count, x, y, z, surface] = [0, 0, 0, 0, 0].map(() => new Float64Array(source.cellIds.length));
  const [flatFile, layerFile, unionFile] = Object.values(POLYGON_FILES).map(
    (name) => new GeoJsonWriter(join(folder, name)),
  );
  const [builder, placeOf, voxelFiles] = [new GeometryBuilder(), new Int32Array(count.length), [] as string[]];
  const heightOf = (u: number, v: number, layer: number): number =>
    heightAt(section, u, v) + (layer / layers) * section.depth;
  for (let tile = 0, traced = 0; tile < tiles.count; tile++) {
    const cells = sampling.cellsOf(tile);
    if (cells.length === 0) continue;
    const box = grown(tiles.boxOf(tile), 3 * plan.margin, tiles.box);
    const { voxels, flat } = gather(plan, sampling, box, cells);
    const { labels, width } = voxels;
    if (settings.enforceConnectivity)
      voxels.keepLargestPieces(
        cells.length,
        Uint8Array.from(cells, (cell) => Number(cell >= (plan.drawn?.firstFixed ?? Infinity))),
      );
    const inUm = (step: number, d: number): number => Math.round(1e4 * (box[d] + step * size)) / 1e4;
    const [bounds, runs] = [
      Array.from(cells, (): Box => [Infinity, Infinity, 0, 0]),
      Array.from({ length: 7 }, (): number[] => []),
    ];
    voxels.eachColumn((first, u, v) => {
      for (let layer = 0; layer < layers; layer++) {
        const local = labels[first + layer];
        if (local < 0) continue;
        const cell = cells[local];
        const own = bounds[local];
        count[cell]++;
        x[cell] += u + 0.5;
        y[cell] += v + 0.5;
        z[cell] += layer + 0.5;
        surface[cell] += 8 - voxels.besideWith(first + layer, local);
        own[0] = Math.min(own[0], u);
        own[1] = Math.min(own[1], v);
        own[2] = Math.max(own[2], u + 1);
        own[3] = v + 1;
        if (!keepsVoxels || labels[first + layer - voxels.stepX] === local) continue;
        let end = u + 1;
        while (labels[voxels.at(end, v, layer)] === local) end++;
        const bottom = heightOf(inUm(u, 0), inUm(v, 1), layer);
        [cell, inUm(u, 0), inUm(v, 1), bottom, inUm(end, 0), inUm(v + 1, 1), bottom + section.depth / layers].forEach(
          (value, c) => runs[c].push(value),
        );
      }
    });
    for (const [local, cell] of cells.entries()) {
      const outline = (has: (u: number, v: number) => boolean, within = bounds[local]): Nested =>
        traceRegion(has, within).map((rings) => rings.map((ring) => ring.map(([u, v]) => [inUm(u, 0), inUm(v, 1)])));
      const isAbove = (u: number, v: number): boolean => {
        for (let at = voxels.at(u, v), end = at + layers; at < end; at++) if (labels[at] === local) return true;
        return false;
      };
      const [u, v] = [voxels.columnOf(centres.x[cell] - box[0]), voxels.rowOf(centres.y[cell] - box[1])];
      const union = count[cell] > 0 ? outline(isAbove) : outline(() => true, [u, v, u + 1, v + 1]);
      const won = count[cell] > 0 ? outline((a, b) => flat[b * width + a] === local && isAbove(a, b)) : union;
      const [left, top] = [union[0][0][0][0] - box[0], union[0][0][0][1] - box[1]].map((edge) =>
        Math.round(edge / size),
      );
      const isWhole = settings.enforceConnectivity && cell < (plan.drawn?.firstFixed ?? Infinity);
      // Where layers overlap, a cell can win single columns within its neighbour.
      const shown =
        won.length > 0 ? won.slice(0, isWhole ? 1 : undefined) : outline(() => true, [left - 1, top, left, top + 1]);
      builder.add(shown, true);
      placeOf[cell] = traced++;
      flatFile.feature(shown, { cell, cell_id: source.cellIds[cell] });
      unionFile.feature(union, { cell });
      for (let layer = 0; layer < layers && count[cell] > 0; layer++) {
        const parts = outline((a, b) => labels[voxels.at(a, b, layer)] === local);
        if (parts.length > 0) layerFile.feature(parts, { cell, layer });
      }
      x[cell] = count[cell] > 0 ? inUm(x[cell] / count[cell], 0) : centres.x[cell];
      y[cell] = count[cell] > 0 ? inUm(y[cell] / count[cell], 1) : centres.y[cell];
      z[cell] = source.has.z ? heightOf(x[cell], y[cell], z[cell] / count[cell]) : NaN;
    }
    const [x0, y0, z0, x1, y1, z1] = runs.slice(1).map((values) => Float32Array.from(values));
    if (keepsVoxels)
      await writeParquet(voxelFiles[voxelFiles.push(join(folder, `voxels-${tile}.parquet`)) - 1], [
        { cell: Int32Array.from(runs[0]), x0, y0, z0, x1, y1, z1 },
      ]);
    report(traced / count.length);
    await new Promise(setImmediate);
  }
  for (const file of [flatFile, layerFile, unionFile]) file.close();
  return { geometry: takeShapes(builder.finish(), placeOf), facts: { voxels: count, x, y, z, surface }, voxelFiles };
}
