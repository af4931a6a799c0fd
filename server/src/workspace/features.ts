import type { Dataset } from "../model/dataset";
import { distinctNames, kindOf, type Feature } from "../model/features";
import type { FeatureChoice } from "../protocol/view";

export interface ListedFeature extends FeatureChoice {
  feature: Feature;
}

function listed(features: Feature[], inMatrix: boolean): ListedFeature[] {
  return distinctNames(features).map((name, i) => {
    const kind = kindOf(features[i]);
    return { id: `${kind}:${name}`, name, kind, inMatrix, feature: features[i] };
  });
}

/** The matrix's features, in its order; without a matrix, the panel's genes, or those that have transcripts. */
export async function listFeatures(dataset: Dataset): Promise<ListedFeature[]> {
  const fromMatrix = await dataset.matrix.optional(({ features }) => listed(features, true));
  if (fromMatrix) return fromMatrix;
  const genes =
    (await dataset.panel.optional((panel) => panel.genes)) ??
    (await dataset.transcripts.optional(async (transcripts) =>
      (await transcripts.tally()).map(({ feature }) => feature),
    ));
  return listed(genes ?? [], false);
}
