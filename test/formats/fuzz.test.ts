/** The parsers that are Stroma's own either read a garbled file or name it. None hangs, crashes or takes all the memory. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { hdf5 } from "../../server/src/formats/hdf5/library";
import { readAlignment } from "../../server/src/formats/images/alignment-file";
import { openImage } from "../../server/src/formats/images/image-files";
import { readLandmarks } from "../../server/src/formats/images/landmark-file";
import { readSynonyms } from "../../server/src/formats/opt/synonyms";
import { readAnnotation } from "../../server/src/formats/sequences/annotation";
import { fastaBlocks } from "../../server/src/formats/sequences/fasta";
import { readProbes } from "../../server/src/formats/sequences/probes";
import { detectSchema } from "../../server/src/formats/sequences/schema";
import { readRois } from "../../server/src/formats/shapes/imagej-rois";
import { readSelectionFile } from "../../server/src/formats/shapes/selection-file";
import { readWkb, wkbWriter } from "../../server/src/formats/shapes/wkb";
import { readCodebook } from "../../server/src/formats/stacks/codebook";
import { readCellGroups } from "../../server/src/formats/tables/cell-groups";
import { readGeneList } from "../../server/src/formats/tables/gene-list";
import { readSampleSheet } from "../../server/src/formats/text/sample-sheet";
import { GeometryBuilder } from "../../server/src/model/geometry";
import { reading, UserError } from "../../server/src/support/errors";
import { folderWith, mexRun, scratch, stromaLater } from "../support/fixtures";
import { infoOf } from "../support/stores";
import { TEXT_SAMPLES } from "../support/text-samples";
import { tiffOf } from "../support/tiff";

const ROUNDS = Number(process.env.STROMA_FUZZ_ROUNDS ?? 40);

const npy = (shape) =>
  Buffer.from(
    `\x93NUMPY\x01\x00\x76\x00${`{'descr': '<u2', 'fortran_order': False, 'shape': (${shape}), }`.padEnd(117)}\n${"\x01\0".repeat(4)}`,
    "latin1",
  );
const readCorner = async (path) => (await openImage([path])).levels[0].read(0, 0, [0, 0, 1, 1]);
const triangle = new GeometryBuilder();
triangle.add([
  [
    [
      [0, 0],
      [4, 0],
      [0, 4],
    ],
  ],
]);

const SAMPLES = {
  ...TEXT_SAMPLES,
  "cell.roi": readFileSync("test/reference/cell.roi"),
  "rois.zip": readFileSync("test/reference/rois.zip"),
  "mask.npy": npy("2, 2"),
  "stain.tif": tiffOf([{ side: 2, value: 1 }]),
  "shape.wkb": wkbWriter(triangle.finish())(0),
};
const PARSERS = {
  "groups.csv": (path) => readCellGroups(path),
  "samples.csv": readSampleSheet,
  "synonyms.csv": readSynonyms,
  "genes.csv": (path) => readGeneList(path, new Map([["cd4", "CD4"]])),
  "landmarks.csv": readLandmarks,
  "alignment.csv": readAlignment,
  "codebook.csv": readCodebook,
  "probes.fa": readProbes,
  "transcripts.fa": async (path) => {
    for await (const { records } of fastaBlocks(path)) expect(records.every(({ from, to }) => from <= to)).toBe(true);
  },
  "annotation.gff3": async (path) => readAnnotation(path, await detectSchema(path), false),
  "selection.geojson": (path) => readSelectionFile(path, 1),
  "table.csv": (path) => infoOf(path),
  "bins.gem": (path) => infoOf(path),
  "cell.roi": readRois,
  "rois.zip": readRois,
  "mask.npy": readCorner,
  "stain.tif": readCorner,
  "shape.wkb": (path, bytes) => reading(path, "WKB", () => readWkb(bytes, new GeometryBuilder())),
};

const piece = fc.oneof(
  fc.uint8Array({ maxLength: 3 }),
  fc
    .constantFrom(
      '"',
      ",",
      ";",
      "\t",
      "\n",
      ">",
      "[",
      "-",
      "%",
      "1e999",
      "99999999999",
      "null",
      "__proto__",
      "\xff\xff\xff\x7f",
    )
    .map((text) => Buffer.from(text, "latin1")),
);
const edit = fc.record({
  at: fc.nat(999),
  cut: fc.constantFrom(0, 1, "same", 20, 1e3),
  piece,
  times: fc.constantFrom(1, 1, 1, 5000),
});

test.for(Object.keys(PARSERS))("a garbled %s", async (name) => {
  const [sound, folder] = [Buffer.from(SAMPLES[name]), scratch()];
  await PARSERS[name](join(folderWith({ [name]: sound }, folder), name), sound);
  let round = 0;
  const property = fc.asyncProperty(fc.array(edit, { minLength: 1, maxLength: 4 }), async (edits) => {
    const bytes = edits.reduce((before, { at, cut, piece, times }) => {
      const from = at % (before.length + 1);
      return Buffer.concat([
        before.subarray(0, from),
        ...Array(times).fill(piece),
        before.subarray(from + (cut === "same" ? piece.length : cut)),
      ]);
    }, sound);
    const file = `${round++}-${name}`;
    const error = await PARSERS[name](join(folderWith({ [file]: bytes }, folder), file), bytes).then(
      () => undefined,
      (thrown) => thrown,
    );
    if (error && !(error instanceof UserError)) throw error;
    expect(error?.message ?? file).toContain(file);
  });
  await fc.assert(property, { seed: 11, numRuns: ROUNDS });
});

const ABSURD = {
  MEX: () =>
    mexRun([[1]], {
      extra: {
        "cell_feature_matrix/matrix.mtx": "%%MatrixMarket matrix coordinate integer general\n1 1 900000000000\n1 1 1\n",
      },
    }),
  TIFF: () => join(folderWith({ "a.tif": tiffOf([{ side: 2, value: 1, claimed: 2_000_000_000 }]) }), "a.tif"),
  Zarr: () => {
    const array = JSON.stringify({
      zarr_format: 2,
      shape: [9e11, 2],
      chunks: [9e11, 2],
      dtype: "<u4",
      compressor: null,
      filters: null,
      fill_value: 0,
      order: "C",
    });
    return folderWith({
      "cells.zarr/.zgroup": '{"zarr_format": 2}',
      "cells.zarr/cell_id/.zarray": array,
      "cells.zarr/cell_summary/.zarray": array,
    });
  },
  HDF5: async () => {
    const path = join(scratch(), "a.h5ad");
    const file = new (await hdf5()).File(path, "w");
    for (const name of ["obs", "var"]) {
      const frame = file.create_group(name);
      frame.create_attribute("_index", "_index");
      frame
        .create_dataset({ name: "_index", data: Int32Array.of(1), maxshape: [null], chunks: [1024] })
        .resize([2_000_000_000]);
    }
    file.close();
    return path;
  },
};

test.for(Object.keys(ABSURD))("an absurd size in a header of %s is refused in little memory", async (format) => {
  const printPeak = "data:text/javascript,process.on('exit',()=>console.error('peak',process.resourceUsage().maxRSS))";
  const { status, stderr } = await stromaLater(["convert", await ABSURD[format](), join(scratch(), "out.zarr")], {
    NODE_OPTIONS: `--max-old-space-size=200 --import=${printPeak}`,
  });
  expect([status, stderr]).toEqual([2, expect.stringMatching(/stroma: .*(limit|promises|too large)/)]);
  expect(Number(/peak (\d+)/.exec(stderr)[1])).toBeLessThan(400_000);
});
