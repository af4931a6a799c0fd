export const CONTROL_TYPES = {
  negative_control_probe: "Negative control probe",
  negative_control_codeword: "Negative control codeword",
  unassigned_codeword: "Unassigned codeword",
  deprecated_codeword: "Deprecated codeword",
  genomic_control: "Genomic control",
  other: "Other feature",
} as const;

export type ControlType = keyof typeof CONTROL_TYPES;
export type FeatureType = "gene" | "protein" | ControlType;
export type FeatureKind = "gene" | "protein" | "control";

/** One row of a matrix. A protein can share its name with a gene, so a name alone does not identify a feature. */
export interface Feature {
  id: string;
  name: string;
  type: FeatureType;
}

export function kindOf({ type }: Pick<Feature, "type">): FeatureKind {
  return type === "gene" || type === "protein" ? type : "control";
}

export function countKinds(features: Feature[]): Record<FeatureKind, number> {
  const counts = { gene: 0, protein: 0, control: 0 };
  for (const feature of features) counts[kindOf(feature)]++;
  return counts;
}

/** Names to show: a name that several features of one kind share gets the feature's id beside it. */
export function distinctNames(features: Feature[]): string[] {
  const uses = new Map<string, number>();
  const keys = features.map((feature) => `${kindOf(feature)}:${feature.name}`);
  for (const key of keys) uses.set(key, (uses.get(key) ?? 0) + 1);
  return features.map(({ id, name }, i) => (uses.get(keys[i]) === 1 ? name : `${name} (${id})`));
}
