/** Matches the names that users and marker sets give to a run's genes and proteins. Parts of names never match. */

/** 10x's protein markers, each with its other names. The first of those that a panel has is the marker's gene. */
const ALIASES: Record<string, string[]> = {
  "PD-1": ["PDCD1"],
  "PD-L1": ["CD274"],
  VISTA: ["VSIR"],
  "LAG-3": ["LAG3"],
  CD16: ["FCGR3A", "FCGR3B"],
  GranzymeB: ["GZMB"],
  CD20: ["MS4A1"],
  CD138: ["SDC1"],
  "HLA-DR": ["HLA-DRA", "HLA-DRB1"],
  CD11c: ["ITGAX"],
  CD45: ["PTPRC"],
  "Ki-67": ["MKI67"],
  "Beta-catenin": ["CTNNB1"],
  CD31: ["PECAM1"],
  PanCK: ["KRT8", "KRT18", "KRT19"],
  Vimentin: ["VIM"],
  alphaSMA: ["ACTA2", "ASMA"],
  "E-Cadherin": ["CDH1"],
};
/** Isoforms of CD45. They pair with its gene, and never stand in for each other. */
const ISOFORM_GENES: Record<string, string | undefined> = { CD45RA: "PTPRC", CD45RO: "PTPRC" };

function keyOf(name: string): string {
  return name
    .replace("α", "alpha")
    .replace("β", "beta")
    .toUpperCase()
    .replace(/[^\p{L}\p{N}]/gu, "");
}

function familyOf(name: string): string[] {
  const families = Object.entries(ALIASES).map(([marker, others]) => [marker, ...others]);
  return families.find((family) => family.some((member) => keyOf(member) === keyOf(name))) ?? [];
}

/** A repeated name becomes name_2, name_3, … */
export function numberedNames(names: string[]): string[] {
  const taken = new Set<string>();
  return names.map((name) => {
    let free = name;
    for (let number = 2; taken.has(free); number++) free = `${name}_${number}`;
    taken.add(free);
    return free;
  });
}

export function findProtein(proteins: string[], wanted: string): string | undefined {
  const spelt = (name: string): string | undefined => proteins.find((protein) => keyOf(protein) === keyOf(name));
  return proteins.find((protein) => protein === wanted) ?? spelt(wanted) ?? familyOf(wanted).map(spelt).find(Boolean);
}

export function findGene(genes: string[], wanted: string): string | undefined {
  return genes.find((gene) => gene.toUpperCase() === wanted.trim().toUpperCase());
}

/** The gene that makes a protein, if the panel has it. */
export function geneOfProtein(genes: string[], protein: string): string | undefined {
  const candidates = [...familyOf(protein).slice(1), ISOFORM_GENES[keyOf(protein)] ?? protein];
  return candidates.map((name) => findGene(genes, name)).find(Boolean);
}

/** Says that a name is missing, with those that start alike. */
export function missingName(kind: string, wanted: string, known: string[]): string {
  const shared = (name: string): number =>
    [...keyOf(name), ""].findIndex((letter, i) => letter === "" || letter !== keyOf(wanted)[i]);
  const near = known
    .filter((name) => shared(name) >= Math.min(3, keyOf(wanted).length - 1) && shared(name) > 0)
    .sort((a, b) => shared(b) - shared(a));
  return `the run has no ${kind} ${wanted}${near.length > 0 ? ` (it has ${near.slice(0, 4).join(", ")})` : ""}`;
}
