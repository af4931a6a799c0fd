/** The per-cell quality figures that the overview, `qc` and `cluster` share. */
import { histogram } from "../figures/charts";
import { tissueMap, umapPlot, type Colouring } from "../figures/point-map";
import type { CellGeometry } from "../ops/cell-map";
import type { Figure } from "../protocol/figure";
import { counted, formatNumber } from "../protocol/text";

const MEASURES = {
  counts: ["Transcripts per cell", "Gene transcripts; controls and proteins are left out."],
  genes: ["Genes per cell", "Genes with at least one transcript."],
  area: ["Cell area (µm²)", "Very large cells may be several merged into one."],
  nucleus_area: ["Nucleus area (µm²)", "Cells without a nucleus are left out."],
  controls: ["Control counts per cell", "Controls measure false signal, and should be rare and evenly spread."],
};

/** Any of these may be unknown for a run. */
export type CellMeasures = Partial<Record<keyof typeof MEASURES, Float64Array>>;

function known(measures: CellMeasures): { id: string; title: string; caption: string; values: Float64Array }[] {
  return Object.entries(MEASURES).flatMap(([id, [title, caption]]) => {
    const values = measures[id as keyof CellMeasures];
    return values?.some(Number.isFinite) ? [{ id, title, caption, values }] : [];
  });
}

export function cellHistograms(measures: CellMeasures): Figure[] {
  return known(measures).map(({ id, title, caption, values }) => ({
    id: `${id}_histogram`,
    title,
    caption: `${caption} The last bar includes the highest 0.5%.`,
    spec: histogram(values, title),
  }));
}

export function cellMaps(geometry: Pick<CellGeometry, "x" | "y">, measures: CellMeasures): Figure[] {
  if (!geometry.x.some(Number.isFinite)) return [];
  return known(measures).map(({ id, title, values }) => ({
    id: `${id}_map`,
    title: `${title} on the tissue`,
    caption: "Each dot is a cell. Straight edges or square patches point to the instrument, not the biology.",
    spec: tissueMap(geometry, { title, values }),
  }));
}

/** Explains why maps are missing or incomplete. */
export function placementWarnings({ placed, x }: CellGeometry): string[] {
  if (placed === x.length) return [];
  const cause = "The cell table is absent, or its ids are not those of the matrix; the run's overview says which.";
  if (placed === 0) return [`No cell has a position, so there are no tissue maps. ${cause}`];
  return [`Only ${formatNumber(placed)} of ${counted(x.length, "cell")} have a position; the maps leave out the rest.`];
}

export function axesOf(layout: Float32Array): { x: Float32Array; y: Float32Array } {
  return { x: layout.filter((_, i) => i % 2 === 0), y: layout.filter((_, i) => i % 2 === 1) };
}

/** Groups of all cells on the tissue, and on the UMAP of some of them. */
export function groupMaps(
  id: string,
  title: string,
  geometry: Pick<CellGeometry, "x" | "y">,
  groups: Colouring & { codes: Int32Array },
  umap?: { layout: Float32Array; cells: Int32Array },
  remark = "",
): Figure[] {
  const figures: Figure[] = [];
  if (geometry.x.some(Number.isFinite))
    figures.push({
      id: `tissue_${id}`,
      title: `${title} on the tissue`,
      caption: `Each dot is a cell. ${remark}`.trim(),
      spec: tissueMap(geometry, groups),
    });
  const caption = "Cells with similar expression lie close together. Distances between islands mean little.";
  if (umap)
    figures.push({
      id: `umap_${id}`,
      title: `${title} on the UMAP`,
      caption,
      spec: umapPlot(axesOf(umap.layout), { ...groups, codes: umap.cells.map((cell) => groups.codes[cell]) }),
    });
  return figures;
}
