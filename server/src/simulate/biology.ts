/** The simulated tissue's panel and cell types. The marker genes are well-known ones; every number is made up. */
import { Random } from "../compute/random";
import type { Feature, FeatureType } from "../model/features";

export const REGIONS = ["Stroma", "Tumour core", "Tumour edge", "Follicle", "T-cell zone", "Vessel", "Gland"] as const;
export type Region = (typeof REGIONS)[number];

export interface CellType {
  name: string;
  markers: string[];
  radiusUm: number;
  /** Long axis over short axis. */
  elongation: number;
  /** Transcripts relative to the average cell. */
  depth: number;
  /** Relative abundance in each region, in the order of `REGIONS`. */
  abundance: number[];
}

function cellType(name: string, markers: string, shape: number[], abundance: number[]): CellType {
  return { name, markers: markers.split(" "), radiusUm: shape[0], elongation: shape[1], depth: shape[2], abundance };
}

export const CELL_TYPES: CellType[] = [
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

/** Each protein follows the cell's expected level of one gene. CD4 and CD68 share their gene's name. */
export const PROTEINS: [protein: string, gene: string][] = [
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

const CONTROLS: [prefix: string, type: FeatureType, count: number][] = [
  ["NegControlProbe", "negative_control_probe", 20],
  ["NegControlCodeword", "negative_control_codeword", 40],
  ["UnassignedCodeword", "unassigned_codeword", 40],
];

const NAMED_GENES = [...new Set(CELL_TYPES.flatMap(({ markers }) => markers))];
export const MIN_GENES = 100;
/** The share of the unnamed genes that mark one type, and the share that vary smoothly across the slide. */
const [MARKER_SHARE, GRADIENT_SHARE] = [0.4, 0.04];

export interface SimulatedPanel {
  /** Genes, then controls, then proteins. */
  features: Feature[];
  geneCount: number;
  controlCount: number;
  /** Per type, each gene's share of the transcripts. */
  profiles: Float64Array[];
  /** Per gene, the types that it marks. */
  markerOf: string[][];
  /** Per gene: +x, −x, +y or −y if its level rises that way, else empty. */
  gradient: string[];
}

export function simulatePanel(geneCount: number, withProteins: boolean, seed: number): SimulatedPanel {
  const random = new Random(seed, 10);
  const numbered = (prefix: string, i: number): string => `${prefix}${String(i + 1).padStart(4, "0")}`;
  const names = Array.from({ length: geneCount }, (_, g) => NAMED_GENES[g] ?? numbered("SIM", g - NAMED_GENES.length));
  const place = (g: number): number => (g - NAMED_GENES.length) / (geneCount - NAMED_GENES.length);
  const markerOf = names.map((name, g) =>
    CELL_TYPES.filter(({ markers }, t) =>
      place(g) < 0 ? markers.includes(name) : place(g) < MARKER_SHARE && g % CELL_TYPES.length === t,
    ).map((type) => type.name),
  );
  const gradient = names.map((_, g) => (place(g) >= 1 - GRADIENT_SHARE ? ["+x", "-x", "+y", "-y"][g % 4] : ""));
  const baseline = names.map((_, g) => (place(g) < 0 ? 0.3 : gradient[g] ? 2 : Math.exp(0.9 * random.normal() - 0.4)));
  const profiles = CELL_TYPES.map(({ name }) => {
    const levels = Float64Array.from(baseline, (level, g) => {
      const fold = markerOf[g].includes(name) ? (place(g) < 0 ? 50 : 8) : 1;
      return level * fold * Math.exp(0.25 * random.normal());
    });
    const total = levels.reduce((a, b) => a + b);
    return levels.map((level) => level / total);
  });

  const controls = CONTROLS.flatMap(([prefix, type, count]) =>
    Array.from({ length: count }, (_, i) => ({ id: numbered(`${prefix}_`, i), name: numbered(`${prefix}_`, i), type })),
  );
  const features: Feature[] = [
    ...names.map((name, g): Feature => ({ id: numbered("SIMG", g), name, type: "gene" })),
    ...controls,
    ...(withProteins ? PROTEINS : []).map(([name], p): Feature => ({ id: numbered("SIMP", p), name, type: "protein" })),
  ];
  return { features, geneCount, controlCount: controls.length, profiles, markerOf, gradient };
}
