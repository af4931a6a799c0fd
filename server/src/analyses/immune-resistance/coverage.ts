/** What the marker set asks for and the panel lacks. */
import { distinct } from "../../support/collections";
import type { Row } from "../outputs";
import { findGene, findProtein, missingName } from "../rna-protein/names";
import type { Mode, PanelNames } from "../rna-protein/signals";
import type { MarkerSet } from "./marker-set";
import type { Screen } from "./screen";

export function missingMarkers(
  { states, pathways }: MarkerSet,
  { genes, proteins }: PanelNames,
): { proteins: string[]; genes: string[] } {
  const pairs = pathways.flatMap((pathway) => pathway.pairs);
  return {
    proteins: distinct([...states.flatMap((state) => state.proteins), ...pairs.map(({ protein }) => protein)]).filter(
      (name) => !findProtein(proteins, name),
    ),
    genes: distinct([...states.flatMap((state) => state.genes), ...pairs.map(({ gene }) => gene)]).filter(
      (name) => !findGene(genes, name),
    ),
  };
}

export function markerWarnings(set: MarkerSet, panel: PanelNames): string[] {
  const { proteins, genes } = missingMarkers(set, panel);
  const lacks = [
    ...proteins.map((name) => missingName("protein", name, panel.proteins).replace("the run has ", "")),
    ...(genes.length > 0 ? [`none of the genes ${genes.join(", ")}`] : []),
  ];
  return lacks.length > 0 ? [`The run has ${lacks.join("; ")}. Missing markers are left out of every mean.`] : [];
}

export function omissionWarnings({ set, scores, pathways, niches, branches }: Screen): string[] {
  const lost = (kind: string, all: string[], kept: string[], cause: string): string[] =>
    all.filter((name) => !kept.includes(name)).map((name) => `The ${kind} ${name} is left out, since ${cause}.`);
  const names = (items: { name: string }[]): string[] => items.map(({ name }) => name);
  return [
    ...lost("state", names(set.states), names(scores), "the run has none of its markers"),
    ...lost("pathway", names(set.pathways), names(pathways), "the run has no whole pair of it"),
    ...lost("niche", names(set.niches), [...niches.scores.keys()], "it rests on a state that is left out"),
    ...lost(
      "hypothesis about",
      set.branches.map(({ niche }) => niche),
      branches.map(({ rule }) => rule.niche),
      "its niche or every axis is left out",
    ),
  ];
}

export function availableRows({ states }: MarkerSet, panel: PanelNames): Row[] {
  return states.map((state) => {
    const [proteins, genes] = [
      state.proteins.filter((name) => findProtein(panel.proteins, name)),
      state.genes.filter((name) => findGene(panel.genes, name)),
    ];
    return {
      state: state.name,
      class: state.class,
      available_proteins: proteins.join(", "),
      available_genes: genes.join(", "),
      n_available_proteins: proteins.length,
      n_available_genes: genes.length,
      missing_proteins: state.proteins.filter((name) => !proteins.includes(name)).join(", "),
      missing_genes: state.genes.filter((name) => !genes.includes(name)).join(", "),
    };
  });
}

export function gapRows({ panelGaps }: MarkerSet, { genes, proteins }: PanelNames, mode: Mode): Row[] {
  return panelGaps
    .filter(
      ({ names }) => mode === "compat" || !names.some((name) => findGene(genes, name) ?? findProtein(proteins, name)),
    )
    .map(({ marker, domain, rationale }) => ({ marker_or_axis: marker, domain, rationale }));
}
