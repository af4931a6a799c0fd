import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { analyse, mexRun, publicData, readCsv, SIMULATED, subset } from "../support/fixtures";

const TYPES = ["Gene Expression", "Gene Expression", "Negative Control Probe", "Protein Expression"];

test("counts and rates worked out by hand, with areas matched by id", () => {
  const extra = { "cells.csv": "cell_id,x_centroid,y_centroid,cell_area\nc2,3,3,30\nc0,1,1,10\n" };
  const { record, table } = analyse(
    "qc",
    mexRun(
      [
        [10, 20, 1, 900],
        [0, 8, 0, 900],
        [2, 0, 1, 900],
      ],
      { types: TYPES, extra },
    ),
  );
  expect(table("cell_qc").map(Object.values)).toEqual([
    ["c0", "30", "2", "1", "10", "ok"],
    ["c1", "8", "1", "0", "", "low_counts"],
    ["c2", "2", "1", "1", "30", "low_counts"],
  ]);
  expect(record.summary).toMatchObject({
    genes: 2,
    geneCounts: 40,
    medianCounts: 8,
    negativeProbeRate: 0.1,
    negativeCodewordRate: null,
  });
  expect(record.warnings.join()).toMatch(
    /Only 2 of 3 cells have a position.*under 10 transcripts.*10% of an average gene/,
  );
});

test("a run without false signal has a rate of zero and no warning about it", () => {
  const extra = { "cells.csv": "cell_id,x_centroid,y_centroid\nc0,1,1\nc1,2,2\n" };
  const { record } = analyse(
    "qc",
    mexRun(
      [
        [10, 20, 0, 5],
        [30, 8, 0, 5],
      ],
      { types: TYPES, extra },
    ),
  );
  expect([record.summary.negativeProbeRate, record.warnings]).toEqual([
    0,
    [expect.stringContaining("scale of its protein values")],
  ]);
});

test("the simulator's planted rates are recovered", () => {
  const { planted } = JSON.parse(readFileSync(join(SIMULATED, "truth/simulation.json"), "utf8"));
  const { record, table } = analyse("qc", SIMULATED);
  expect(record.summary.highQualityShare).toBeCloseTo(1 - planted.lowQualityShare, 2);
  // Half the controls pass the quality threshold, and about three quarters of the tissue is inside cells.
  const share = table("control_rates").reduce((total, row) => total + Number(row.share_of_counts), 0);
  expect(share / (0.5 * 0.75 * planted.controlShare)).toBeCloseTo(1, 0);
  expect(record.figures.map(({ id }) => id)).toEqual(
    expect.arrayContaining(["counts_map", "controls_map", "area_histogram"]),
  );
});

test("the cell table alone gives the same counts as the matrix", () => {
  const pick = ({ cell_id, total_counts, control_counts }) => [cell_id, total_counts, control_counts];
  const [alone, whole] = [subset(["cells.csv.gz"]), SIMULATED].map((run) =>
    analyse("qc", run).table("cell_qc").map(pick),
  );
  expect(alone).toEqual(whole);
});

test("the ileum's figures are the instrument's own", (context) => {
  const run = publicData("xenium-prime-ileum-v3", context);
  const [metrics] = readCsv(join(run, "metrics_summary.csv"));
  const { summary } = analyse("qc", run).record;
  expect(summary.emptyShare).toBeCloseTo(Number(metrics.fraction_empty_cells), 10);
  expect(summary.inCellsShare).toBeCloseTo(Number(metrics.fraction_transcripts_assigned), 10);
  expect(summary.highQualityShare).toBeCloseTo(Number(metrics.fraction_transcripts_decoded_q20), 10);
});
