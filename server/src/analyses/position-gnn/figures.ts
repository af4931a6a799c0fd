import { quantileOfSorted, sortedFinite, sum } from "../../compute/statistics";
import { pointMap } from "../../figures/point-map";
import type { Figure, FigureSpec } from "../../protocol/figure";
import { extentOf } from "../../protocol/geometry";
import { categoryColor, MISSING_COLOR } from "../../protocol/palette";
import type { CurvePoint } from "../../protocol/training";
import { formatNumber } from "../../protocol/text";
import type { Score } from "./score";

const BINS = 50;
const MAP_SIDE = 270;
const BASELINE_TITLES = {
  mean: "Mean position",
  knn: "Nearest neighbours",
  ridge: "Ridge regression",
  mlp: "Dense network (MLP)",
};

function sideBySide(panels: object[]): FigureSpec {
  return { hconcat: panels, resolve: { scale: { color: "independent" } } } as FigureSpec;
}

const titled = (text: string, spec: object): object => ({
  ...spec,
  title: { text, fontSize: 12, fontWeight: "normal" },
});

function comparison({ network, baselines }: Score, model: string): FigureSpec {
  const rows = [
    { name: `Network (${model})`, metrics: network },
    ...baselines.map(({ name, metrics }) => ({ name: BASELINE_TITLES[name], metrics })),
  ];
  const values = rows.map(({ name, metrics }, i) => ({
    name,
    error: metrics.Mean_Euclidean_Distance,
    label: `${formatNumber(Number(metrics.Mean_Euclidean_Distance.toPrecision(3)))} µm, R² ${metrics.R2_mean.toFixed(2).replace("NaN", "–").replace("-0.00", "0.00")}`,
    color: i === 0 ? categoryColor(0) : MISSING_COLOR,
  }));
  return {
    width: 260,
    height: { step: 34 },
    data: { values },
    encoding: {
      y: { field: "name", type: "nominal", sort: null, title: null },
      x: { field: "error", type: "quantitative", title: "Mean error (µm)", axis: { tickCount: 5 } },
    },
    layer: [
      { mark: { type: "bar", height: 20 }, encoding: { color: { field: "color", type: "nominal", scale: null } } },
      { mark: { type: "text", align: "left", dx: 5 }, encoding: { text: { field: "label" } } },
    ],
  };
}

function history(points: CurvePoint[], bestEpoch: number): FigureSpec {
  const panel = (
    title: string,
    training: keyof CurvePoint,
    validation: keyof CurvePoint,
    hasLegend: boolean,
  ): object => ({
    width: 260,
    height: 190,
    encoding: { x: { field: "epoch", type: "quantitative", title: "Epoch", axis: { tickMinStep: 1, tickCount: 6 } } },
    layer: [
      {
        data: {
          values: points.flatMap((point) => [
            { epoch: point.epoch, cells: "Training", value: point[training] },
            { epoch: point.epoch, cells: "Validation", value: point[validation] },
          ]),
        },
        mark: { type: "line", point: points.length < 10 },
        encoding: {
          y: { field: "value", type: "quantitative", title },
          color: {
            field: "cells",
            type: "nominal",
            scale: { range: [categoryColor(0), categoryColor(1)] },
            legend: hasLegend ? { title: null } : null,
          },
        },
      },
      { data: { values: [{ epoch: bestEpoch }] }, mark: { type: "rule", strokeDash: [4, 3] } },
      { data: { values: [{ epoch: bestEpoch }] }, mark: { type: "text", text: "best", y: -6 } },
    ],
  });
  return sideBySide([
    panel("Loss (z-scored)", "trainLoss", "validationLoss", false),
    panel("MAE (z-scored)", "trainMae", "validationMae", true),
  ]);
}

function againstTruth({ truth, predicted }: Score): FigureSpec {
  return sideBySide(
    (["x", "y"] as const).map((axis) => {
      const both = Float64Array.from([...truth[axis], ...predicted[axis]]);
      const titles: [string, string] = [`True ${axis} (µm)`, `Predicted ${axis} (µm)`];
      return pointMap({ x: truth[axis], y: predicted[axis] }, undefined, {
        titles,
        yUp: true,
        extent: extentOf(both, both),
        longSide: MAP_SIDE,
        diagonal: true,
      });
    }),
  );
}

function maps({ truth, predicted, errors }: Score): FigureSpec {
  const extent = extentOf([...truth.x, ...predicted.x], [...truth.y, ...predicted.y]);
  const frame = { titles: ["x (µm)", "y (µm)"] as [string, string], yUp: false, extent, longSide: MAP_SIDE };
  const byTrueX = { title: "True x (µm)", values: truth.x };
  return sideBySide([
    titled("True positions", pointMap(truth, byTrueX, { ...frame, hideLegend: true })),
    titled("Predicted positions", pointMap(predicted, byTrueX, frame)),
    titled(
      "Error, at the true positions",
      pointMap(truth, { title: "Error (µm)", values: errors, ramp: "heat" }, frame),
    ),
  ]);
}

function errorDistribution({ errors }: Score): FigureSpec {
  const sorted = sortedFinite(errors);
  const width = (sorted[sorted.length - 1] || 1) / BINS;
  const bins = Array.from({ length: BINS }, (_, b) => ({ from: b * width, to: (b + 1) * width, cells: 0 }));
  for (const error of sorted) bins[Math.min(BINS - 1, Math.floor(error / width))].cells++;
  const [least, q1, median, q3, most] = [0, 0.25, 0.5, 0.75, 1].map((fraction) => quantileOfSorted(sorted, fraction));
  const lines = Object.entries({ Mean: sum(sorted) / sorted.length, Median: median }).map(([name, from]) => ({
    from,
    name: `${name} ${formatNumber(from)} µm`,
  }));
  const along = (field: string): object => ({ field, type: "quantitative", title: "Error (µm)" });
  return sideBySide([
    {
      width: 300,
      height: 190,
      layer: [
        {
          data: { values: bins },
          mark: { type: "bar", color: categoryColor(0), binSpacing: 0.5 },
          encoding: {
            x: { ...along("from"), bin: { binned: true }, axis: { tickCount: 6 } },
            x2: { field: "to" },
            y: { field: "cells", type: "quantitative", title: "Cells" },
          },
        },
        {
          data: { values: lines },
          mark: { type: "rule", strokeWidth: 2, strokeDash: [4, 3] },
          encoding: {
            x: along("from"),
            color: {
              field: "name",
              type: "nominal",
              scale: { range: [categoryColor(3), categoryColor(2)] },
              legend: { title: null, orient: "top" },
            },
          },
        },
      ],
    },
    {
      width: 60,
      height: 190,
      data: { values: [{ least, q1, median, q3, most }] },
      layer: [
        { mark: { type: "rule", x: 30 }, encoding: { y: along("least"), y2: { field: "most" } } },
        {
          mark: { type: "rect", x: 15, x2: 45, color: categoryColor(0) },
          encoding: { y: along("q1"), y2: { field: "q3" } },
        },
        { mark: { type: "rule", x: 15, x2: 45, strokeWidth: 2 }, encoding: { y: along("median") } },
      ],
    },
  ]);
}

export function positionFigures(
  score: Score,
  points: CurvePoint[],
  bestEpoch: number,
  model: string,
  subtitle: string,
): Figure[] {
  return [
    {
      id: "baseline_comparison",
      title: "The network beside the baselines",
      caption:
        "On the test cells. Shorter is better. R² is 1 for perfect predictions, and 0 for always guessing the centre.",
      spec: comparison(score, model),
    },
    {
      id: "training_history",
      title: "Training history",
      caption: "The weights of the marked epoch are the ones that are scored. Training values include dropout.",
      spec: history(points, bestEpoch),
    },
    {
      id: "spatial_predictions",
      title: "True and predicted positions",
      caption:
        "Each dot is a test cell, with the same colour in the first two maps. Cells that are hard to place drift towards the centre.",
      spec: maps(score),
    },
    {
      id: "predictions_vs_true",
      title: "Predicted against true",
      caption: "Each dot is a test cell. A perfect prediction lies on the dashed line.",
      spec: againstTruth(score),
    },
    {
      id: "error_distribution",
      title: "Distribution of the error",
      caption:
        "The distance between a test cell's true and predicted position. The box spans the quartiles, and its whiskers all cells.",
      spec: errorDistribution(score),
    },
  ].map((figure) => ({ ...figure, subtitle }));
}
