/** The figures by which to judge registration, bits and blanks. */
import { positions } from "../../compute/images/volume";
import { barChart } from "../../figures/charts";
import { tissueMap } from "../../figures/point-map";
import type { Figure, FigureSpec } from "../../protocol/figure";
import { categoryColor } from "../../protocol/palette";
import { formatPercent } from "../../protocol/text";
import { falling, type Row } from "../outputs";
import type { Selection } from "./selecting";
import type { Setup } from "./setup";

const SIZE = { width: 320, height: 200 };
const MOST_MARKS = 2000;
export const LEAST_CORRELATION = 0.3;

const quantity = (field: string, title: string, more: object = {}): object => ({
  ...{ field, title, type: "quantitative" },
  ...more,
});
const colours = (field: string, domain: string[], range = domain.map((_, i) => categoryColor(i))): object => ({
  ...{ field, type: "nominal", title: null, scale: { domain, range } },
});
const rule = (channel: "x" | "y", datum: number): object => ({
  ...{ data: { values: [{}] }, mark: { type: "rule", strokeDash: [4, 3] } },
  encoding: { [channel]: { datum, type: "quantitative" } },
});
const chart = (values: object[], mark: object, encoding: object, ...rules: object[]): FigureSpec =>
  ({ ...SIZE, layer: [{ data: { values }, mark: { tooltip: true, ...mark }, encoding }, ...rules] }) as FigureSpec;

/** Every so many, if they are too many to draw. */
const thinned = <T>(items: T[]): T[] => items.filter((_, i) => i % Math.ceil(items.length / MOST_MARKS) === 0);

export function registrationFigures(rows: Row[]): Figure[] {
  if (rows.length === 0) return [];
  const x = { field: "round", type: "ordinal", title: "Round", axis: { labelAngle: 0 } };
  const shifts = thinned(rows).flatMap(({ tile, round, ...row }) =>
    [..."xyz"].map((axis) => ({ tile, round, axis, shift: row[`shift_${axis}_px`] })),
  );
  const worstFirst = falling(rows, ({ correlation }) => -Number(correlation) || 0);
  const likeness = [...worstFirst.slice(0, 100), ...thinned(worstFirst.slice(100))].map((row) => ({
    ...{ tile: row.tile, round: row.round, correlation: Number(row.correlation) || 0 },
  }));
  return [
    {
      id: "registration_shifts",
      title: "Drift of each round",
      caption: "How far each tile had moved since the first round. All of it is corrected.",
      spec: chart(
        shifts,
        { type: "circle", opacity: 0.8 },
        {
          ...{ x, xOffset: { field: "axis" }, y: quantity("shift", "Shift (voxels)"), detail: { field: "tile" } },
          color: colours("axis", [..."xyz"]),
        },
      ),
    },
    {
      id: "registration_correlation",
      title: "Match of the fiducials",
      caption: "A dot per tile, after the shift. Below the line, a round is probably not aligned.",
      spec: chart(
        likeness,
        { type: "circle", color: categoryColor(0) },
        {
          ...{ x, detail: { field: "tile" } },
          y: quantity("correlation", "Correlation with the first round", { scale: { domainMax: 1 } }),
        },
        rule("y", LEAST_CORRELATION),
      ),
    },
  ];
}

export function bitFigures(rows: Row[], hasCalls: boolean): Figure[] {
  const kinds = { mean_on: "Should be on", mean_off: "Should be off" };
  const values = rows.flatMap((row) =>
    Object.entries(kinds).map(([column, kind]) => ({ bit: row.bit, kind, intensity: Number(row[column]) || 0 })),
  );
  const contrast: Figure = {
    id: "bit_contrast",
    title: "Bits in the calls",
    caption: "After scaling. A good bit is high where it should be on, and near 0 elsewhere.",
    spec: chart(
      values,
      { type: "circle", size: 50, opacity: 1 },
      {
        x: { field: "bit", type: "ordinal", title: "Bit", axis: { labelAngle: 0, labelOverlap: true } },
        y: quantity("intensity", "Mean scaled intensity", { scale: { domain: [0, 1] } }),
        color: colours("kind", Object.values(kinds)),
      },
    ),
  };
  return [
    {
      id: "bit_intensities",
      title: "Brightness of each bit",
      caption: "What each bit is divided by. A very low bar points to a failed hybridisation.",
      spec: barChart(
        rows.map(({ norm }) => Number(norm)),
        "Bit",
        "Intensity of a molecule",
        "~g",
      ),
    },
    ...(hasCalls ? [contrast] : []),
  ];
}

export function blankFigures({ words, given }: Setup, { kept, filter }: Selection): Figure[] {
  const ranked = falling(positions(0, words.length), (word) => kept[word]).map((word, rank) => ({
    ...{ rank: rank + 1, name: words[word].name, calls: kept[word], kind: words[word].isBlank ? "Blank" : "Gene" },
  }));
  const values = ["Gene", "Blank"].flatMap((kind) => thinned(ranked.filter((own) => own.kind === kind)));
  const decades = Math.ceil(Math.log10(Math.max(10, ranked[0].calls)));
  const sweep: Figure = {
    id: "blank_rate",
    title: "Blank rate by calls kept",
    caption: `The best calls come first. The filter keeps as many as stay under the line, at ${formatPercent(given.fdr)}.`,
    spec: chart(
      filter.sweep,
      { type: "line", point: { color: categoryColor(0) }, color: categoryColor(0) },
      {
        x: quantity("kept", "Share of the candidates", { axis: { format: "%" }, scale: { domain: [0, 1] } }),
        y: quantity("rate", "Misidentification rate", { axis: { format: ".1~%" } }),
      },
      rule("y", given.fdr),
    ),
  };
  return [
    {
      id: "codeword_counts",
      title: "Calls of genes and blanks",
      caption: "Blanks should lie at the far right. A gene that is no commoner than they are is not detected.",
      spec: chart(
        values,
        { type: "circle", opacity: 1 },
        {
          ...{ x: quantity("rank", "Codewords, commonest first"), detail: { field: "name" } },
          y: quantity("calls", "Calls", {
            scale: { type: "symlog", domain: [0, 10 ** decades] },
            axis: { values: [0, ...positions(0, decades + 1).map((decade) => 10 ** decade)] },
          }),
          color: colours("kind", ["Gene", "Blank"]),
        },
      ),
    },
    ...(filter.sweep.length > 0 ? [sweep] : []),
  ];
}

export function callMap({ shown }: Selection): Figure[] {
  if (shown.x.length === 0) return [];
  const spec = tissueMap(shown, { title: "", codes: new Uint8Array(shown.x.length), categories: ["Transcript"] });
  const caption = "Stripes or a grid would point to the seams between tiles.";
  return [{ id: "transcripts", title: "Decoded transcripts", caption, spec }];
}
