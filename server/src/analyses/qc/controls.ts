import { sum } from "../../compute/statistics";
import { CONTROL_TYPES, type ControlType, type Feature } from "../../model/features";

export interface ControlRate {
  type: ControlType;
  features: number;
  counts: number;
  /** Of all gene and control counts. */
  share: number;
  perFeaturePerCell: number;
  /** The mean count of these controls over the mean count of the genes: the share of a gene's signal that is false. */
  adjustedRate: number;
}

/** Rates for each type of control that the matrix has, from the counts inside cells. */
export function controlRates(features: Feature[], featureSums: Float64Array, cellCount: number): ControlRate[] {
  const sumsOf = (test: (type: Feature["type"]) => boolean): Float64Array =>
    featureSums.filter((_, f) => test(features[f].type));
  const genes = sumsOf((type) => type === "gene");
  const total = sum(sumsOf((type) => type !== "protein"));
  return (Object.keys(CONTROL_TYPES) as ControlType[]).flatMap((type) => {
    const own = sumsOf((candidate) => candidate === type);
    const mean = sum(own) / own.length;
    const rate = {
      type,
      features: own.length,
      counts: sum(own),
      share: sum(own) / total,
      perFeaturePerCell: mean / cellCount,
    };
    return own.length > 0 ? [{ ...rate, adjustedRate: mean / (sum(genes) / genes.length) }] : [];
  });
}
