/** Groups and genes in bands of distance around a region. */
import { pearsonOfSums } from "../../compute/correlation";
import { sumByGroup } from "../../compute/by-group";
import { crossCounts, median, sum } from "../../compute/statistics";
import { heatMap } from "../../figures/charts";
import { tissueMap } from "../../figures/point-map";
import { stackedShares } from "../../figures/spatial-charts";
import { RAMP, toHex } from "../../protocol/palette";
import { formatNumber, formatPercent } from "../../protocol/text";
import { falling, sevenDigits, tableOf } from "../outputs";
import { categoryValues, numberValues, type Finding } from "./finding";
import { distanceAt, stepsOf, type SpatialParameters } from "./parameters";
import type { Region } from "./region";
import type { Groups, Tissue } from "./tissue";

/** A band with fewer cells is in the tables, but not in the figures. */
const LEAST_CELLS = 20;
const GENES_EACH_WAY = 10;
/** A gene is drawn if its correlation with distance is this large, and so many standard errors from zero. */
const LEAST_TREND = { r: 0.05, errors: 5 };

/** Those that have cells, from the inside out. */
interface Bands {
  codes: Int32Array;
  categories: string[];
  colors: string[];
  sizes: Float64Array;
  /** A band holds its upper limit. */
  limits: [from: number, to: number][];
}

type Part = Pick<Finding, "tables" | "figures">;

/** Reds that deepen inwards, and viridis outwards. */
function colorOf(steps: number, count: number): string {
  if (steps > 0) return RAMP[255 - Math.round((205 * (steps - 1)) / count)];
  return toHex([240, 100, 110].map((channel) => channel + (95 * steps) / count));
}

function bandsOf(distances: Float64Array, isSigned: boolean, parameters: SpatialParameters): Bands {
  const { width, count } = stepsOf(parameters);
  const [first, last] = [isSigned ? -count : 0, count + 1];
  const all = new Int32Array(distances.length).map(
    (_, cell) => Math.max(first, Math.min(last, Math.ceil(distances[cell] / width))) - first,
  );
  const sizes = sumByGroup(all, last - first + 1);
  const present = [...sizes.keys()].filter((band) => sizes[band] > 0);
  const limits = present.map((band): [number, number] => [
    band === 0 ? (isSigned ? NaN : 0) : distanceAt(band + first - 1, parameters),
    band + first === last ? NaN : distanceAt(band + first, parameters),
  ]);
  const nameOf = ([from, to]: [number, number]): string => {
    if (to <= 0 && !isSigned) return "In the region";
    if (to <= 0) return Number.isNaN(from) ? `Inside, over ${-to} µm` : `Inside, ${Math.abs(to)}–${-from} µm`;
    return Number.isNaN(to) ? `Over ${from} µm` : `${from}–${to} µm`;
  };
  const codeOf = Array.from(sizes, (_, band) => present.indexOf(band));
  return {
    codes: all.map((band) => codeOf[band]),
    categories: limits.map(nameOf),
    colors: present.map((band) => colorOf(band + first, count)),
    sizes: sizes.filter((size) => size > 0),
    limits,
  };
}

function composition(bands: Bands, groups: Groups, region: string): Part {
  const counts = crossCounts(bands.codes, groups.codes, bands.sizes.length, groups.sizes.length);
  const rows = counts.flatMap((ofBand, band) => {
    const [[from_um, to_um], total] = [bands.limits[band], sum(ofBand)];
    return groups.categories.map((group, code) => ({
      ...{ band: bands.categories[band], from_um, to_um, group },
      ...{ n_cells: ofBand[code], share: sevenDigits(ofBand[code] / total) },
    }));
  });
  const bars = counts.flatMap((ofBand, band): [string, number[]][] =>
    sum(ofBand) >= LEAST_CELLS ? [[bands.categories[band], ofBand]] : [],
  );
  return {
    tables: [tableOf("distance_composition", "Groups by distance", `The cells of each band around ${region}.`, rows)],
    figures: [
      {
        id: "distance_composition",
        title: `Groups by distance to ${region}`,
        caption: `Each bar is a band of distance, with its number of cells. Bands of under ${LEAST_CELLS} cells are left out.`,
        spec: stackedShares(bars, groups, "Group"),
      },
    ],
  };
}

/** `places` are the distances that genes are correlated with; NaN for a cell that takes no part in that. */
function expression(bands: Bands, places: Float64Array, genes: NonNullable<Tissue["genes"]>, region: string): Part {
  const { starts, columns, values, columnCount } = genes.matrix;
  const totals = Array.from(bands.sizes, () => new Float64Array(columnCount));
  const sums = new Float64Array(3 * columnCount);
  let [count, ofPlaces, ofSquares] = [0, 0, 0];
  for (let cell = 0; cell < places.length; cell++) {
    const ofBand = totals[bands.codes[cell]];
    const place = places[cell];
    const end = starts[cell + 1];
    for (let p = starts[cell]; p < end; p++) ofBand[columns[p]] += values[p];
    if (Number.isNaN(place)) continue;
    count++;
    ofPlaces += place;
    ofSquares += place * place;
    for (let p = starts[cell]; p < end; p++) {
      sums[3 * columns[p]] += values[p];
      sums[3 * columns[p] + 1] += values[p] * values[p];
      sums[3 * columns[p] + 2] += values[p] * place;
    }
  }
  const trends = genes.names.map((gene, g) => ({
    gene,
    r: pearsonOfSums(count, sums[3 * g], ofPlaces, sums[3 * g + 1], ofSquares, sums[3 * g + 2]),
    means: totals.map((ofBand, band) => ofBand[g] / bands.sizes[band]),
  }));
  const ranked = falling(trends, ({ r }) => -r);
  const least = Math.max(LEAST_TREND.r, LEAST_TREND.errors / Math.sqrt(count));
  const drawn = [
    ...ranked.filter(({ r }) => r <= -least).slice(0, GENES_EACH_WAY),
    ...ranked.filter(({ r }) => r >= least).slice(-GENES_EACH_WAY),
  ];
  const full = [...bands.sizes.keys()].filter((band) => bands.sizes[band] >= LEAST_CELLS);
  const tiles = drawn.flatMap(({ gene, means }) => {
    const most = Math.max(...full.map((band) => means[band]));
    return full.map((band) => ({ row: gene, column: bands.categories[band], value: means[band] / most }));
  });
  const rows = ranked.map(({ gene, r, means }) => ({
    ...{ gene, r: sevenDigits(r) },
    ...Object.fromEntries(bands.categories.map((name, band) => [name, sevenDigits(means[band])])),
  }));
  const figure = {
    id: "distance_genes",
    title: `Genes by distance to ${region}`,
    caption:
      "The genes that fall most with distance, and then those that rise most. A gene also changes with distance if the cells that make it do.",
    spec: heatMap(tiles, { row: "Gene", column: "Distance", value: "Mean, over its highest" }, [0, 1]),
  };
  const help =
    "Each gene's correlation with distance, up to the greatest, and its mean log-normalised count in each band.";
  return {
    tables: [tableOf("distance_genes", "Genes by distance", help, rows)],
    figures: tiles.length > 0 ? [figure] : [],
  };
}

export function describeBands(
  tissue: Tissue,
  { name, kind, purity, outline }: Region,
  distances: Float64Array,
  parameters: SpatialParameters,
  warnings: string[],
): Finding {
  const isSigned = outline.length > 0;
  const bands = bandsOf(distances, isSigned, parameters);
  const reach = distanceAt(stepsOf(parameters).count, parameters);
  // A region of cells would merely give its own markers, and far cells those of the rest of the tissue.
  const places = distances.map((distance) =>
    (isSigned || distance > 0) && Math.abs(distance) <= reach ? distance : NaN,
  );
  if (distances.every((distance) => distance > reach))
    warnings.push(
      `No cell is within ${reach} µm of ${name}. Check that it is of this run, and that its unit is right.`,
    );
  const parts = [
    tissue.groups && composition(bands, tissue.groups, name),
    tissue.genes && expression(bands, places, tissue.genes, name),
  ].filter((part) => part !== undefined);
  const outside = distances.filter((distance) => distance > 0);
  const medianDistance = median(outside);
  const title = `Distance to ${name}`;
  return {
    summary: {
      region: name,
      regionKind: kind,
      regionPurity: purity ?? null,
      regionCells: distances.length - outside.length,
      medianDistance,
    },
    highlights:
      outside.length > 0 ? [[`Median distance to ${name}`, `${formatNumber(Math.round(medianDistance))} µm`]] : [],
    sentence: "",
    tables: parts.flatMap(({ tables }) => tables),
    figures: [
      {
        id: "distance_map",
        title,
        caption: `Each dot is a cell, coloured by the distance from its centre to ${isSigned ? "the region's edge" : "the nearest cell of the region"}.${purity ? ` The region is the group's cells with at least ${formatPercent(purity)} of their neighbours in it.` : ""}`,
        spec: tissueMap(tissue, { ...bands, title: "Distance" }),
      },
      ...parts.flatMap(({ figures }) => figures),
    ],
    perCell: [
      numberValues("distance_um", `${title} (µm)`, distances, 2),
      categoryValues("distance_band", `${title}, in bands`, bands),
    ],
  };
}
