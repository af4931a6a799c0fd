/** Linear models of counts. Each variable is a row of counts, with one count for each library. */
import { dot } from "../eigen";
import { averageRanks } from "../ranks";
import { indicesWhere, mean, median, quantileOfSorted, sortedFinite, sum } from "../statistics";
import { leastSquares, type Design, type Fit } from "./least-squares";
import { lowess } from "./lowess";

const TRIM = { ratios: 0.3, levels: 0.05 };
const ENOUGH = { inTypicalLibrary: 10, inAll: 15 };
const TREND_SPAN = 0.5;
/** Keeps the weights finite where the libraries are alike. */
const LEAST_ROOT_DEVIATION = 1e-3;

export function librarySizes(rows: Float64Array[]): Float64Array {
  return rows[0].map((_, library) => rows.reduce((total, row) => total + row[library], 0));
}

/** The rows with enough counts in at least `fewestLibraries` (Chen et al. 2016). */
export function wellCounted(rows: Float64Array[], fewestLibraries: number): Int32Array {
  const sizes = librarySizes(rows);
  const leastShare = ENOUGH.inTypicalLibrary / median(sizes);
  return indicesWhere(
    rows.length,
    (r) =>
      sum(rows[r]) >= ENOUGH.inAll &&
      rows[r].filter((count, library) => count / sizes[library] >= leastShare).length >= fewestLibraries,
  );
}

/** The sizes times Robinson and Oshlack's (2010) trimmed means of log ratios, so that a few changed rows shift no others. */
export function effectiveSizes(rows: Float64Array[]): Float64Array {
  const sizes = librarySizes(rows);
  const quartiles = sizes.map((size, l) => quantileOfSorted(sortedFinite(rows.map((row) => row[l])), 0.75) / size);
  const gaps = quartiles.map((quartile) => Math.abs(quartile - mean(quartiles)));
  const base = Math.max(0, gaps.indexOf(Math.min(...gaps)));
  const logFactors = sizes.map((size, l) => {
    const both = rows.filter((row) => row[l] > 0 && row[base] > 0);
    const ratios = both.map((row) => Math.log2(row[l] / size / (row[base] / sizes[base])));
    const isCentral = (values: number[], trim: number): boolean[] => {
      const cut = Math.floor(trim * values.length);
      return Array.from(averageRanks(values), (rank) => rank >= cut + 1 && rank <= values.length - cut);
    };
    const levels = both.map((row) => Math.log2(row[l] * row[base]));
    const [byRatio, byLevel] = [isCentral(ratios, TRIM.ratios), isCentral(levels, TRIM.levels)];
    const weights = both.map((row, r) =>
      byRatio[r] && byLevel[r] ? 1 / (1 / row[l] - 1 / size + 1 / row[base] - 1 / sizes[base]) : 0,
    );
    return sum(weights.map((weight, r) => weight * ratios[r])) / sum(weights) || 0;
  });
  return sizes.map((size, l) => size * 2 ** (logFactors[l] - mean(logFactors)));
}

/** Law et al.'s (2014) voom: log₂ counts per million, weighted by the trend of their variance with the count. */
export function voom(rows: Float64Array[], design: Design): { fits: Fit[]; logCpm: Float64Array[] } {
  const logMillions = effectiveSizes(rows).map((size) => Math.log2((size + 1) / 1e6));
  const logCpm = rows.map((row) => row.map((count, l) => Math.log2(count + 0.5) - logMillions[l]));
  const plain = logCpm.map((values) => leastSquares(design, values));
  const rootDeviationAt = lowess(
    logCpm.map((values) => mean(values) + mean(logMillions)),
    plain.map(({ residualVariance }) => residualVariance ** 0.25),
    TREND_SPAN,
  );
  const fits = plain.map(({ coefficients }, r) => {
    const fittedLogCounts = logMillions.map((offset, l) => dot(design[l], coefficients) + offset);
    const weights = fittedLogCounts.map((level) => Math.max(LEAST_ROOT_DEVIATION, rootDeviationAt(level)) ** -4);
    return leastSquares(design, logCpm[r], weights);
  });
  return { fits, logCpm };
}
