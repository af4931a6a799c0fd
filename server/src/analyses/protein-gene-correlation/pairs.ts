import { distinctBy } from "../../support/collections";
import { UserError } from "../../support/errors";
import { findGene, findProtein, geneOfProtein, missingName } from "../rna-protein/names";
import type { PanelNames } from "../rna-protein/signals";

const MAX_PAIRS = 500;

export interface Pair {
  /** As the run spells them, if it has them. */
  protein: string;
  gene: string;
  /** Why it cannot be computed. */
  problem?: string;
}

/** A protein alone gets its own gene. Pairs with an unknown name are kept, with their problem. */
export function resolvePairs(text: string | undefined, { genes, proteins }: PanelNames): Pair[] {
  const asked =
    text?.split(/[,;\n]/).filter((item) => item.trim() !== "") ??
    proteins.filter((protein) => geneOfProtein(genes, protein));
  if (asked.length > MAX_PAIRS)
    throw new UserError(`--pairs lists over ${MAX_PAIRS} pairs. To compare everything, use --heat-map.`);
  const pairs = asked.map((item): Pair => {
    const [named, wanted, ...more] = text === undefined ? [item] : item.split(":").map((name) => name.trim());
    if (more.length > 0 || named === "" || wanted === "")
      throw new UserError(
        `"${item.trim()}" in --pairs is not PROTEIN:GENE. Write it like E-Cadherin:CDH1,PD-L1:CD274.`,
      );
    const protein = findProtein(proteins, named);
    const gene = wanted === undefined ? geneOfProtein(genes, protein ?? named) : findGene(genes, wanted);
    const problem = !protein
      ? missingName("protein", named, proteins)
      : gene
        ? undefined
        : wanted
          ? missingName("gene", wanted, genes)
          : `the run has no gene for ${protein}`;
    return { protein: protein ?? named, gene: gene ?? wanted ?? "", problem };
  });
  if (pairs.some(({ problem }) => !problem)) return distinctBy(pairs, ({ protein, gene }) => `${protein}\n${gene}`);
  const cause =
    pairs.length > 0
      ? pairs
          .slice(0, 5)
          .map(({ problem }) => problem)
          .join("; ")
      : "no protein's gene is on the panel";
  throw new UserError(
    `There is no pair to compare: ${cause}. Give --pairs PROTEIN:GENE. The proteins are ${proteins.join(", ")}.`,
  );
}

export function leftOut(pairs: Pair[]): string[] {
  return pairs.flatMap(({ protein, gene, problem }) =>
    problem ? [`${protein}:${gene} is left out, since ${problem}.`] : [],
  );
}
