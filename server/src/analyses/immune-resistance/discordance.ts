/** Where protein and RNA disagree, by marker, pathway and state. */
import { pearson } from "../../compute/correlation";
import { mean } from "../../compute/statistics";
import type { MarkerSet } from "./marker-set";
import { meanScore, MEASURES, type Markers, type Twin } from "./scores";

export interface MarkerPair extends Twin {
  label: string;
  names: { protein: string; gene: string };
}

export interface Pathway extends Twin {
  name: string;
  axis?: string;
  pairs: MarkerPair[];
}

/** The pathways that have a whole pair on the panel, with those pairs. */
export function scorePathways(set: MarkerSet, markers: Markers): Pathway[] {
  return set.pathways.flatMap(({ name, axis, pairs: listed }) => {
    const pairs = listed.flatMap(({ label, ...names }) => {
      const [protein, rna] = [markers.protein(names.protein), markers.gene(names.gene)];
      return protein && rna ? [{ label, names, protein, rna }] : [];
    });
    const [protein, rna] = [meanScore(pairs.map((pair) => pair.protein)), meanScore(pairs.map((pair) => pair.rna))];
    return protein && rna ? [{ name, axis, pairs, protein, rna }] : [];
  });
}

export function meanDiscordance(twin: Twin): { mean_signed_discordance: number; mean_abs_discordance: number } {
  return { mean_signed_discordance: mean(MEASURES.signed(twin)), mean_abs_discordance: mean(MEASURES.abs(twin)) };
}

export type MarkerRow = { label: string; protein: string; gene: string; protein_rna_correlation: number } & ReturnType<
  typeof meanDiscordance
>;

export function markerRow(pair: MarkerPair): MarkerRow {
  return {
    label: pair.label,
    ...pair.names,
    ...meanDiscordance(pair),
    protein_rna_correlation: pearson(pair.protein, pair.rna),
  };
}
