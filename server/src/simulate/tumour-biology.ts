/** The demo's section. */
import { cellType, type Biology, type CellType } from "./biology";
import { noise } from "./noise";

const REGIONS = ["Stroma", "Tumour core", "Tumour edge", "Follicle", "T-cell zone", "Vessel", "Gland"] as const;
type Region = (typeof REGIONS)[number];

const CELL_TYPES: CellType[] = [
  cellType("Tumour", "EPCAM KRT8 CDH1 ERBB2 FOXA1 GATA3", [8, 1.15, 1.4], [1, 90, 30, 0, 0, 0, 0]),
  cellType("Proliferating tumour", "MKI67 TOP2A CENPF EPCAM KRT8 CD274", [8, 1.1, 1.5], [0, 5, 55, 0, 0, 0, 0]),
  cellType("Fibroblast", "COL1A1 DCN LUM PDGFRA FBLN1 VIM", [6.5, 2, 0.9], [62, 1, 5, 2, 5, 5, 6]),
  cellType("Endothelial", "PECAM1 VWF CLDN5 KDR EGFL7 VIM", [6, 1.8, 0.85], [4, 1, 1, 1, 2, 55, 1]),
  cellType("Smooth muscle", "ACTA2 MYH11 TAGLN RGS5 MYLK DES", [6.5, 2.1, 0.9], [2, 0, 0, 0, 0, 38, 10]),
  cellType("Macrophage", "CD68 CD163 C1QA LYZ MRC1 PTPRC", [7, 1.3, 1], [15, 3, 6, 4, 6, 1, 2]),
  cellType("T cell", "CD3E CD4 CD8A IL7R PDCD1 PTPRC", [5, 1.05, 0.7], [10, 1, 5, 8, 78, 1, 1]),
  cellType("B cell", "MS4A1 CD79A CD19 BANK1 PAX5 PTPRC", [5, 1.05, 0.7], [1, 0, 0, 85, 9, 0, 0]),
  cellType("Glandular epithelium", "KRT7 PIGR LTF SCGB2A2 EPCAM CDH1", [7, 1.3, 1.2], [0, 0, 0, 0, 0, 0, 80]),
  cellType("Mast cell", "KIT CPA3 TPSAB1 MS4A2 HDC CTSG", [5.5, 1.1, 0.8], [4, 0, 0, 0, 1, 0, 0]),
];

/** CD4 and CD68 share their gene's name. */
const PROTEINS: [protein: string, gene: string][] = [
  ["E-Cadherin", "CDH1"],
  ["Ki-67", "MKI67"],
  ["PD-L1", "CD274"],
  ["Vimentin", "VIM"],
  ["CD31", "PECAM1"],
  ["alphaSMA", "ACTA2"],
  ["CD68", "CD68"],
  ["CD4", "CD4"],
  ["CD20", "MS4A1"],
  ["CD45", "PTPRC"],
];

/** `x` and `y` are in units of a tumour nest's width. */
function regionAt(x: number, y: number, seed: number): Region {
  const field = (layer: number, scale: number): number => {
    // Turning the axes hides the noise's own grid.
    const [u, v] = [scale * (0.8 * x + 0.6 * y), scale * (0.8 * y - 0.6 * x)];
    return 0.75 * noise(u, v, 16 * seed + layer) + 0.25 * noise(2.7 * v, 2.7 * u, 16 * seed + layer + 8);
  };
  const tumour = field(0, 1);
  if (tumour > 0.57) return tumour > 0.64 ? "Tumour core" : "Tumour edge";
  const lymphoid = field(1, 1.6);
  if (lymphoid > 0.64) return lymphoid > 0.72 ? "Follicle" : "T-cell zone";
  if (Math.abs(field(2, 0.9) - 0.5) < 0.022) return "Vessel";
  return field(3, 2.8) > 0.68 ? "Gland" : "Stroma";
}

export const TUMOUR: Biology = {
  regions: REGIONS,
  regionAt: ({ x, y }, seed) => regionAt(x, y, seed),
  cellTypes: CELL_TYPES,
  proteins: PROTEINS,
  programmeGenes: 0,
};
