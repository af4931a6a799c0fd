/** Partial, packed, broken and self-contradicting runs. */
import { readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { create } from "tar";
import { describe, expect, test } from "vitest";
import { openDataset } from "../../server/src/formats/open-dataset";
import { inspectDataset } from "../../server/src/ops/inspect";
import { cutShort, folderWith, scratch, SIMULATED, subset } from "../support/fixtures";

const inspect = async (path) => inspectDataset(await openDataset(path));
const figures = ({ cells, features, geneCounts, transcripts }) => ({ cells, features, geneCounts, transcripts });
const whole = figures(await inspect(SIMULATED));
const ALL = readdirSync(SIMULATED);
const ZARRS = ALL.filter((name) => name.endsWith(".zarr.zip"));

function rewriteGzip(path, change) {
  writeFileSync(path, gzipSync(change(gunzipSync(readFileSync(path)).toString().trimEnd().split("\n")).join("\n")));
}

describe("any subset opens", () => {
  test("the Zarr files alone", async () => {
    const info = await inspect(subset(ZARRS));
    expect(info).toMatchObject({
      ...whole,
      problems: [],
      parts: { cellOutlines: { count: 1500 }, annotations: { count: 1 } },
    });
  });

  test.for(["cell_feature_matrix.h5", "cell_feature_matrix.zarr.zip", "cell_feature_matrix"])(
    "%s alone",
    async (name) => {
      expect(await inspect(subset([name]))).toMatchObject({ ...whole, transcripts: null, problems: [] });
    },
  );

  test("no matrix", async () => {
    const info = await inspect(subset(["cells.csv.gz", "transcripts.csv.gz"]));
    expect(info).toMatchObject({ cells: 1500, geneCounts: 0, transcripts: whole.transcripts, problems: [] });
  });

  test("onboard clusters in Zarr are never paired with another file's rows", async () => {
    expect((await inspect(subset(["analysis.zarr.zip", "cells.parquet"]))).problems.join()).toMatch(
      /analysis.zarr.zip: it numbers its cells/,
    );
  });
});

describe("packed and renamed runs", () => {
  test("a folder as its .tar.gz, inside a run that is itself a .tar.gz", async () => {
    const run = subset(["cell_feature_matrix", "analysis", "cells.parquet", "transcripts.parquet"]);
    const packed = subset(["cells.parquet", "transcripts.parquet"]);
    for (const name of ["cell_feature_matrix", "analysis"])
      await create({ gzip: true, cwd: run, file: join(packed, `${name}.tar.gz`) }, [name]);
    const archive = join(scratch(), "slide.tar.gz");
    await create({ gzip: true, cwd: dirname(packed), file: archive }, ["run"]);
    expect(await inspect(archive)).toMatchObject({
      ...whole,
      name: "slide",
      problems: [],
      parts: { annotations: { count: 1 } },
    });
    expect(readdirSync(packed)).toHaveLength(4);
    cutShort(archive);
    await expect(openDataset(archive)).rejects.toThrow(/slide.tar.gz: it is incomplete/);
  });

  test("a member that points outside its archive is refused", async () => {
    const run = subset(["cells.parquet"]);
    const archive = join(scratch(), "slide.tar.gz");
    await create({ gzip: true, preservePaths: true, cwd: run, file: archive }, ["../run/cells.parquet"]);
    await expect(openDataset(archive)).rejects.toThrow(/points outside/);
  });

  test("a repository's prefixes, gzip and letter case, in a folder with awkward characters", async () => {
    const file = (name) => gzipSync(readFileSync(join(SIMULATED, name)));
    const files = {
      "GSM1_cell_feature_matrix.h5.gz": file("cell_feature_matrix.h5"),
      "GSM1_Cells.parquet.gz": file("cells.parquet"),
      "GSM1_transcripts.parquet": readFileSync(join(SIMULATED, "transcripts.parquet")),
    };
    const run = folderWith(files, join(scratch(), "qv=1", "Müller's [a]?"));
    expect(await inspect(run)).toMatchObject({ ...whole, problems: [] });
    writeFileSync(join(run, "GSM2_cell_feature_matrix.h5"), "");
    await expect(openDataset(run)).rejects.toThrow(/several runs \(GSM1_…, GSM2_…\)/);
  });

  test("a file of a run stands for the run, and so does the folder around `outs`", async () => {
    expect((await openDataset(join(SIMULATED, "experiment.xenium"))).path).toBe(SIMULATED);
    const outs = subset(["cells.parquet"], join(scratch(), "resegmented", "outs"));
    expect(await openDataset(dirname(outs))).toMatchObject({ path: outs, name: "resegmented" });
  });
});

describe("a half-copied file is named, and its twin takes over", () => {
  const inFolders = ["cell_feature_matrix/matrix.mtx.gz", "cell_feature_matrix/barcodes.tsv.gz"];
  test.for([...ALL.filter((name) => /\.(h5|zip|parquet|gz|xenium|json)$/.test(name)), ...inFolders])(
    "%s",
    async (name) => {
      const stem = name.split(/[./]/)[0];
      const run = subset([
        ...new Set([
          ...ALL.filter((other) => other.startsWith(stem)),
          "cell_feature_matrix.h5",
          "cells.parquet",
          "transcripts.parquet",
        ]),
      ]);
      cutShort(join(run, name));
      const info = await inspect(run);
      expect(figures(info)).toEqual(whole);
      expect(info.problems).toEqual([expect.stringContaining(`${join(run, name)}: `)]);
    },
  );

  test("damage in the middle of the H5 file", async () => {
    const run = subset(["cell_feature_matrix.h5", "cell_feature_matrix.zarr.zip"]);
    const bytes = readFileSync(join(run, "cell_feature_matrix.h5"));
    writeFileSync(join(run, "cell_feature_matrix.h5"), bytes.fill(0, bytes.length >> 1, (bytes.length >> 1) + 2000));
    expect(await inspect(run)).toMatchObject({
      geneCounts: whole.geneCounts,
      problems: [expect.stringContaining("cell_feature_matrix.h5: ")],
    });
  });
});

describe("files that contradict each other", () => {
  test("another row order is no contradiction", async () => {
    const run = subset(["cell_feature_matrix.h5", "cells.csv.gz", "cells.zarr.zip", "analysis"]);
    rewriteGzip(join(run, "cells.csv.gz"), ([header, ...rows]) => [header, ...rows.reverse()]);
    expect((await inspect(run)).problems).toEqual([]);
  });

  test("one changed count", async () => {
    const run = subset(["cell_feature_matrix.h5", "cell_feature_matrix"]);
    rewriteGzip(join(run, "cell_feature_matrix/matrix.mtx.gz"), (lines) => lines.with(2, `${lines[2]}0`));
    expect((await inspect(run)).problems).toEqual([
      expect.stringMatching(/h5 and cell_feature_matrix disagree: the values of 1 cell differ/),
    ]);
  });

  test("a cell table whose counts, or whose ids, are not the matrix's", async () => {
    const run = subset(["cell_feature_matrix.h5", "cells.csv.gz"]);
    rewriteGzip(join(run, "cells.csv.gz"), (lines) => lines.with(1, lines[1].split(",").with(3, "9999").join()));
    expect((await inspect(run)).problems.join()).toMatch(/disagree on the transcript counts of 1 cell/);
    rewriteGzip(join(run, "cells.csv.gz"), (lines) =>
      lines.map((line, row) => (row ? line.replace(/^[^,]+/, row) : line)),
    );
    expect((await inspect(run)).problems.join()).toMatch(/^0 of the 1,500 cell ids .* different runs or segmentations/);
  });

  test("outlines that are the nuclei of another run", async () => {
    const run = subset(["cells.parquet", "nucleus_boundaries.csv.gz"]);
    renameSync(join(run, "nucleus_boundaries.csv.gz"), join(run, "cell_boundaries.csv.gz"));
    rewriteGzip(join(run, "cell_boundaries.csv.gz"), (lines) => lines.map((line) => line.replace("-1,", "-2,")));
    expect((await inspect(run)).problems.join()).toMatch(/^0 of the 1,500 cell ids in cell_boundaries/);
  });
});
