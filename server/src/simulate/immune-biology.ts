/** A section made for the RNA and protein analyses, with the 27 markers of 10x's protein panels. */
import { cellType, type Biology } from "./biology";

const REGIONS = [
  "Stroma",
  "Tumour core",
  "EMT front",
  "Myeloid belt",
  "Follicle",
  "T-cell zone",
  "PD-L1 island",
] as const;

/** `u` and `v` run from 0 to 1 across the slide. */
function regionAt(u: number, v: number): (typeof REGIONS)[number] {
  const from = (x: number, y: number): number => Math.hypot(1.35 * (u - x), v - y);
  if (from(0.3, 0.5) < 0.27) return from(0.3, 0.5) < 0.17 ? "Tumour core" : "EMT front";
  if (Math.abs(u - 0.7 - 0.02 * Math.sin(9 * v)) < 0.045) return "Myeloid belt";
  if (from(0.85, 0.5) < 0.11) return "Follicle";
  if (from(0.53, 0.79) < 0.13) return "T-cell zone";
  return from(0.55, 0.22) < 0.11 ? "PD-L1 island" : "Stroma";
}

const T_CELL = "CD3D CD3E TRAC CD8A PDCD1 LAG3 PRF1 GZMB GZMK CCL5 CD4 PTPRC";
const MACROPHAGE = "CD68 CD163 HLA-DRA HLA-DRB1 LST1 TYROBP FCGR3A ITGAX VSIR CD274 PTPRC";

export const IMMUNE: Biology = {
  regions: REGIONS,
  regionAt: ({ u, v }) => regionAt(u, v),
  cellTypes: [
    cellType("Epithelial tumour", "EPCAM KRT8 KRT18 KRT19 CDH1 CTNNB1 MKI67", [8, 1.15, 1.4], [1, 94, 46, 0, 0, 0, 1]),
    cellType("EMT-like tumour", "VIM ACTA2 TAGLN COL1A1 COL1A2", [7, 1.7, 1.2], [1, 2, 46, 0, 0, 0, 1]),
    cellType("Endothelial", "PECAM1 ACKR1 EMCN ACTA2 RGS5", [6, 1.8, 0.9], [5, 1, 1, 40, 2, 2, 5]),
    cellType("Macrophage", MACROPHAGE, [7, 1.3, 1.1], [4, 1, 4, 54, 3, 4, 4]),
    cellType("T cell", T_CELL, [5, 1.05, 0.9], [5, 1, 2, 2, 10, 84, 5]),
    cellType("B cell", "MS4A1 CD79A CD79B MZB1 JCHAIN SDC1 PTPRC", [5, 1.05, 0.8], [1, 0, 0, 0, 84, 6, 1]),
    cellType("Fibroblast", "DCN LUM PDGFRA FBLN1 PTEN PCNA", [6.5, 2, 0.9], [83, 1, 1, 4, 1, 4, 83]),
  ],
  proteins: [
    ...Object.entries({
      "PD-1": "PDCD1",
      "PD-L1": "CD274",
      VISTA: "VSIR",
      "LAG-3": "LAG3",
      CD16: "FCGR3A",
      GranzymeB: "GZMB",
      CD163: "CD163",
      CD4: "CD4",
      CD20: "MS4A1",
      CD8A: "CD8A",
      CD3E: "CD3E",
      CD138: "SDC1",
      "HLA-DR": "HLA-DRA",
      CD11c: "ITGAX",
      CD68: "CD68",
      CD45: "PTPRC",
      CD45RA: "MS4A1",
      CD45RO: "CD3E",
      "Ki-67": "MKI67",
      "Beta-catenin": "CTNNB1",
      CD31: "PECAM1",
      PanCK: "KRT8",
      Vimentin: "VIM",
      alphaSMA: "ACTA2",
      "E-Cadherin": "CDH1",
    }),
    ["PCNA", "programme"],
    ["PTEN", "nothing"],
  ],
  programmeGenes: 10,
  raised: { protein: "PD-L1", region: "PD-L1 island" },
};
