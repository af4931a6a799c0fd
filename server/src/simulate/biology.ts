/** The simulated tissue's panel and cell types. The marker genes are well-known ones; every number is made up. */
import { Random } from "../compute/random";
import type { Feature, FeatureType } from "../model/features";

export interface CellType {
  name: string;
  markers: string[];
  radiusUm: number;
  /** Long axis over short axis. */
  elongation: number;
  /** Transcripts relative to the average cell. */
  depth: number;
  /** Relative abundance in each region, in the order of the regions. */
  abundance: number[];
}

export function cellType(name: string, markers: string, shape: number[], abundance: number[]): CellType {
  return { name, markers: markers.split(" "), radiusUm: shape[0], elongation: shape[1], depth: shape[2], abundance };
}

export interface Biology {
  regions: readonly string[];
  /** `x` and `y` are in units of a tumour nest's width, and `u` and `v` are shares of the slide. */
  regionAt(place: Record<"x" | "y" | "u" | "v", number>, seed: number): string;
  cellTypes: CellType[];
  /** Each protein follows the level of a gene in the cell's type, or the programme, or nothing. */
  proteins: [protein: string, follows: string][];
  /** How many genes are ten times higher in a random half of the cells of every type. */
  programmeGenes: number;
  /** This protein is at its highest in every cell of the region, and its gene is unchanged. */
  raised?: { protein: string; region: string };
}

const CONTROLS: [prefix: string, type: FeatureType, count: number][] = [
  ["NegControlProbe", "negative_control_probe", 20],
  ["NegControlCodeword", "negative_control_codeword", 40],
  ["UnassignedCodeword", "unassigned_codeword", 40],
];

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
  /** Per gene: +x, −x, +y or −y if its level rises that way, "programme" if it is in that, else empty. */
  gradient: string[];
}

export function simulatePanel(
  { cellTypes, proteins, programmeGenes }: Biology,
  geneCount: number,
  withProteins: boolean,
  seed: number,
): SimulatedPanel {
  const named = [...new Set(cellTypes.flatMap(({ markers }) => markers))];
  const random = new Random(seed, 10);
  const numbered = (prefix: string, i: number): string => `${prefix}${String(i + 1).padStart(4, "0")}`;
  const names = Array.from({ length: geneCount }, (_, g) => named[g] ?? numbered("SIM", g - named.length));
  const place = (g: number): number => (g - named.length) / (geneCount - named.length);
  const markerOf = names.map((name, g) =>
    cellTypes
      .filter(({ markers }, t) =>
        place(g) < 0 ? markers.includes(name) : place(g) < MARKER_SHARE && g % cellTypes.length === t,
      )
      .map((type) => type.name),
  );
  const gradient = names.map((_, g) => (place(g) >= 1 - GRADIENT_SHARE ? ["+x", "-x", "+y", "-y"][g % 4] : ""));
  const firstUnmarking = names.findIndex((_, g) => place(g) >= MARKER_SHARE);
  gradient.fill("programme", firstUnmarking, firstUnmarking + programmeGenes);
  const baseline = names.map((_, g) =>
    place(g) < 0 ? 0.3 : gradient[g] === "programme" ? 6 : gradient[g] ? 2 : Math.exp(0.9 * random.normal() - 0.4),
  );
  const profiles = cellTypes.map(({ name }) => {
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
    ...(withProteins ? proteins : []).map(([name], p): Feature => ({ id: numbered("SIMP", p), name, type: "protein" })),
  ];
  return { features, geneCount, controlCount: controls.length, profiles, markerOf, gradient };
}
