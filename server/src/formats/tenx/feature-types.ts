import type { Feature, FeatureType } from "../../model/features";
import type { ProteinScale } from "../../model/matrix";
import { canonicalName } from "../text/delimited";

/** HDF5 and MEX spell types in words, Zarr and the transcript table in snake case; all compare in canonical form. */
const BY_STORED_TYPE = new Map<string, FeatureType>([
  ["gene_expression", "gene"],
  ["gene", "gene"],
  ["predesigned_gene", "gene"],
  ["custom_gene", "gene"],
  ["protein_expression", "protein"],
  ["protein", "protein"],
  ["antibody_capture", "protein"],
  ["negative_control_probe", "negative_control_probe"],
  ["negative_control_codeword", "negative_control_codeword"],
  ["blank_codeword", "unassigned_codeword"],
  ["unassigned_codeword", "unassigned_codeword"],
  ["deprecated_codeword", "deprecated_codeword"],
  ["genomic_control", "genomic_control"],
  ["genomic_control_probe", "genomic_control"],
]);

const BY_PREFIX: [RegExp, FeatureType][] = [
  [/^(NegControlProbe|antisense)_/i, "negative_control_probe"],
  [/^NegControlCodeword_/i, "negative_control_codeword"],
  [/^(BLANK|UnassignedCodeword)_/i, "unassigned_codeword"],
  [/^DeprecatedCodeword_/i, "deprecated_codeword"],
  [/^Intergenic_Region_/i, "genomic_control"],
  // CosMx and MERSCOPE.
  [/^(NegPrb|Negative)\d+$/i, "negative_control_probe"],
  [/^(SystemControl|FalseCode)\d+$/i, "negative_control_codeword"],
  [/^Blank[-.]\d+$/i, "unassigned_codeword"],
];

/** The scale at which the instrument stores protein intensities, for formats that do not record it. */
export const DEFAULT_PROTEIN_SCALE = 10;

/** The factor that another file of the run states. */
export type ScaleSource = () => Promise<number | undefined>;

/** Undefined without proteins. */
export async function proteinScaleFor(
  features: Feature[],
  own?: number,
  other?: ScaleSource,
): Promise<ProteinScale | undefined> {
  if (!features.some(({ type }) => type === "protein")) return undefined;
  const stated = own ?? (await other?.());
  return { factor: stated ?? DEFAULT_PROTEIN_SCALE, isAssumed: stated === undefined };
}

export function knownFeatureType(stored: string): FeatureType | undefined {
  return (
    BY_STORED_TYPE.get(canonicalName(stored)) ??
    (/^(?!aggregate).*protein/i.test(stored) && !/control/i.test(stored) ? "protein" : undefined)
  );
}

/** The stored type decides. The name's prefix is consulted only when there is none. */
export function toFeature(id: string, name: string, storedType = ""): Feature {
  const byName = (): FeatureType => BY_PREFIX.find(([prefix]) => prefix.test(name))?.[1] ?? "gene";
  return { id, name, type: storedType === "" ? byName() : (knownFeatureType(storedType) ?? "other") };
}

/** As HDF5 and MEX spell it. */
export function typeInWords(type: FeatureType): string {
  const words = type === "gene" || type === "protein" ? `${type}_expression` : type;
  return words.replace(/(^|_)(.)/g, (_, gap: string, letter: string) => (gap ? " " : "") + letter.toUpperCase());
}
