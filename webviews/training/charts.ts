import type { Figure, FigureSpec } from "../../server/src/protocol/figure";
import type { CurvePoint, Curves } from "../../server/src/protocol/training";

export interface ShownRun extends Curves {
  name: string;
  color: string;
}

function chart(
  runs: ShownRun[],
  title: string,
  axis: string,
  lines: Record<string, keyof CurvePoint>,
  isLog = false,
): FigureSpec {
  const values = runs.flatMap(({ name, points }) =>
    Object.entries(lines).flatMap(([cells, field]) =>
      points.flatMap((point) =>
        point[field] === undefined ? [] : [{ name, cells, epoch: point.epoch, value: point[field] }],
      ),
    ),
  );
  const kinds = Object.keys(lines);
  const cautions = runs.flatMap(({ name, caution }) => (caution ? [`${name}: original protocol, not valid`] : []));
  const legend = { title: null, orient: "bottom" } as const;
  return {
    title: { text: title, ...(cautions.length > 0 && { subtitle: cautions }) },
    width: isLog ? 200 : 270,
    height: 220,
    data: { values },
    mark: {
      type: "line",
      point: runs.every(({ points }) => points.length < 10),
      interpolate: isLog ? "step-before" : "linear",
    },
    encoding: {
      x: { field: "epoch", type: "quantitative", title: "Epoch", scale: { zero: true }, axis: { tickCount: 6 } },
      y: {
        field: "value",
        type: "quantitative",
        title: axis,
        scale: isLog ? { type: "log" } : { zero: false },
        axis: { tickCount: 5, format: "~g" },
      },
      color: {
        field: "name",
        type: "nominal",
        scale: { domain: runs.map(({ name }) => name), range: runs.map(({ color }) => color) },
        legend: { ...legend, columns: 1 },
      },
      ...(kinds.length > 1 && {
        strokeDash: {
          field: "cells",
          type: "nominal",
          scale: {
            domain: kinds,
            range: [
              [1, 0],
              [4, 3],
            ],
          },
          legend: { ...legend, symbolStrokeColor: "#8a8a8a" },
        },
      }),
    },
  };
}

export function trainingFigures(runs: ShownRun[]): Figure[] {
  const axis = [...new Set(runs.map(({ lossAxis }) => lossAxis ?? "Loss (z-scored)"))].join("; ");
  const isValidated = runs.some((run) => run.isValidated);
  return [
    {
      id: "loss",
      title: "Loss",
      caption: "Lower is better. If it falls in training but not in validation, the network is memorising.",
      spec: chart(runs, "Loss", axis, { ...(isValidated && { Validation: "validationLoss" }), Training: "trainLoss" }),
    },
    {
      id: "mae",
      title: "Mean absolute error",
      caption: "In standard deviations of what is predicted.",
      spec: chart(runs, "Mean absolute error", "MAE (z-scored)", { Validation: "validationMae", Training: "trainMae" }),
    },
    {
      id: "learning_rate",
      title: "Learning rate",
      caption: "It is halved whenever the validation loss stalls.",
      spec: chart(runs, "Learning rate", "Learning rate", { Training: "rate" }, true),
    },
  ];
}
