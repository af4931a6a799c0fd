/** The papers that a methods paragraph may cite. */
const paper = (authors: string, year: number, title: string, where: string, doi: string): Paper => ({
  authors,
  year,
  title,
  where,
  doi,
});

export interface Paper {
  authors: string;
  year: number;
  title: string;
  where: string;
  doi: string;
}

const PAPERS = {
  scanpy: paper(
    "Wolf et al.",
    2018,
    "SCANPY: large-scale single-cell gene expression data analysis",
    "Genome Biology 19, 15",
    "10.1186/s13059-017-1382-0",
  ),
  dispersion: paper(
    "Satija et al.",
    2015,
    "Spatial reconstruction of single-cell gene expression data",
    "Nature Biotechnology 33, 495–502",
    "10.1038/nbt.3192",
  ),
  seurat: paper(
    "Stuart et al.",
    2019,
    "Comprehensive integration of single-cell data",
    "Cell 177, 1888–1902",
    "10.1016/j.cell.2019.05.031",
  ),
  sketch: paper(
    "Hao et al.",
    2024,
    "Dictionary learning for integrative, multimodal and scalable single-cell analysis",
    "Nature Biotechnology 42, 293–304",
    "10.1038/s41587-023-01767-y",
  ),
  leiden: paper(
    "Traag et al.",
    2019,
    "From Louvain to Leiden: guaranteeing well-connected communities",
    "Scientific Reports 9, 5233",
    "10.1038/s41598-019-41695-z",
  ),
  louvain: paper(
    "Blondel et al.",
    2008,
    "Fast unfolding of communities in large networks",
    "Journal of Statistical Mechanics, P10008",
    "10.1088/1742-5468/2008/10/P10008",
  ),
  umap: paper(
    "McInnes et al.",
    2018,
    "UMAP: uniform manifold approximation and projection for dimension reduction",
    "arXiv 1802.03426",
    "10.48550/arXiv.1802.03426",
  ),
  falseDiscovery: paper(
    "Benjamini and Hochberg",
    1995,
    "Controlling the false discovery rate: a practical and powerful approach to multiple testing",
    "Journal of the Royal Statistical Society B 57, 289–300",
    "10.1111/j.2517-6161.1995.tb02031.x",
  ),
  rctd: paper(
    "Cable et al.",
    2022,
    "Robust decomposition of cell type mixtures in spatial transcriptomics",
    "Nature Biotechnology 40, 517–526",
    "10.1038/s41587-021-00830-w",
  ),
  singleR: paper(
    "Aran et al.",
    2019,
    "Reference-based analysis of lung single-cell sequencing reveals a transitional profibrotic macrophage",
    "Nature Immunology 20, 163–172",
    "10.1038/s41590-018-0276-y",
  ),
  squidpy: paper(
    "Palla et al.",
    2022,
    "Squidpy: a scalable framework for spatial omics analysis",
    "Nature Methods 19, 171–178",
    "10.1038/s41592-021-01358-2",
  ),
  moran: paper(
    "Moran",
    1950,
    "Notes on continuous stochastic phenomena",
    "Biometrika 37, 17–23",
    "10.1093/biomet/37.1-2.17",
  ),
  niches: paper(
    "Schürch et al.",
    2020,
    "Coordinated cellular neighborhoods orchestrate antitumoral immunity at the colorectal cancer invasive front",
    "Cell 182, 1341–1359",
    "10.1016/j.cell.2020.07.005",
  ),
  offTargets: paper(
    "Hallinan et al.",
    2026,
    "Evidence of off-target probe binding affecting 10x Genomics Xenium gene panels compromise accuracy of spatial transcriptomic profiling",
    "eLife 14, RP107070",
    "10.7554/eLife.107070",
  ),
};

export type Cite = (key: keyof typeof PAPERS) => string;

/** Remembers what is cited, so that the references are exactly those of the text. */
export class Bibliography {
  private readonly cited = new Set<Paper>();

  readonly cite: Cite = (key) => {
    this.cited.add(PAPERS[key]);
    return `(${PAPERS[key].authors}, ${PAPERS[key].year})`;
  };

  papers(): Paper[] {
    return [...this.cited].sort((a, b) => a.authors.localeCompare(b.authors, "en"));
  }
}

export function referenceText({ authors, year, title, where }: Paper): string {
  return `${authors} (${year}). ${title}. ${where}.`;
}
