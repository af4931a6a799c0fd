/** The simulated matrix as HDF5 and MEX. */
import { createWriteStream } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGzip, gzipSync } from "node:zlib";
import { accumulate } from "../compute/shared";
import { DEFAULT_PROTEIN_SCALE, typeInWords } from "../formats/tenx/feature-types";
import { hdf5 } from "../formats/hdf5/library";
import { queryColumns, type Simulation } from "./simulation";

const CELLS_PER_SLICE = 20_000;
const CHUNK = 80_000;

async function* slices(simulation: Simulation): AsyncGenerator<Int32Array[]> {
  for (let first = 0; first < simulation.tissue.count; first += CELLS_PER_SLICE) {
    const inSlice = `cell >= ${first} AND cell < ${first + CELLS_PER_SLICE}`;
    yield queryColumns(
      simulation,
      Int32Array,
      `SELECT cell, feature, value FROM entries WHERE ${inSlice} ORDER BY 1, 2`,
    );
  }
}

async function entryCountOf(simulation: Simulation): Promise<number> {
  return (await queryColumns(simulation, Float64Array, "SELECT count(*)::DOUBLE FROM entries"))[0][0];
}

export async function writeH5Matrix(simulation: Simulation, path: string): Promise<void> {
  const { cellIds, panel } = simulation;
  const file = new (await hdf5()).File(path, "w");
  try {
    file.create_attribute("filetype", "matrix");
    file.create_attribute("protein_scaling_factor", DEFAULT_PROTEIN_SCALE, null, "<i");
    const matrix = file.create_group("matrix");
    const features = matrix.create_group("features");
    const addTexts = (group: typeof matrix, name: string, data: string[]): void => {
      const width = data.reduce((longest, text) => Math.max(longest, text.length), 1);
      group.create_dataset({ name, data, dtype: `S${width}`, chunks: [Math.min(data.length, CHUNK)], compression: 4 });
    };
    addTexts(matrix, "barcodes", cellIds);
    addTexts(
      features,
      "id",
      panel.features.map(({ id }) => id),
    );
    addTexts(
      features,
      "name",
      panel.features.map(({ name }) => name),
    );
    addTexts(
      features,
      "feature_type",
      panel.features.map(({ type }) => typeInWords(type)),
    );
    addTexts(
      features,
      "genome",
      panel.features.map(() => "Simulated"),
    );
    addTexts(features, "_all_tag_keys", ["genome"]);
    matrix.create_dataset({ name: "shape", data: Int32Array.of(panel.features.length, cellIds.length) });

    const growing = { shape: [0], maxshape: [null], chunks: [CHUNK], compression: 1 };
    const data = matrix.create_dataset({ name: "data", data: new Int32Array(), ...growing });
    const indices = matrix.create_dataset({ name: "indices", data: new BigInt64Array(), ...growing });
    const starts = new Int32Array(cellIds.length + 1);
    let written = 0;
    for await (const [cells, rows, values] of slices(simulation)) {
      for (const cell of cells) starts[cell + 1]++;
      const range: [number, number] = [written, (written += values.length)];
      for (const dataset of [data, indices]) dataset.resize([written]);
      data.write_slice([range], values);
      indices.write_slice([range], BigInt64Array.from(rows, BigInt));
    }
    accumulate(starts);
    matrix.create_dataset({ name: "indptr", data: BigInt64Array.from(starts, BigInt) });
  } finally {
    file.close();
  }
}

export async function writeMexMatrix(simulation: Simulation, folder: string): Promise<void> {
  const { cellIds, panel } = simulation;
  await mkdir(folder);
  const features = panel.features.map(({ id, name, type }) => `${id}\t${name}\t${typeInWords(type)}\n`);
  await writeFile(join(folder, "features.tsv.gz"), gzipSync(features.join("")));
  await writeFile(join(folder, "barcodes.tsv.gz"), gzipSync(`${cellIds.join("\n")}\n`));
  async function* lines(): AsyncGenerator<string> {
    yield "%%MatrixMarket matrix coordinate integer general\n";
    yield `${features.length} ${cellIds.length} ${await entryCountOf(simulation)}\n`;
    for await (const [cells, rows, values] of slices(simulation)) {
      yield Array.from(cells, (cell, i) => `${rows[i] + 1} ${cell + 1} ${values[i]}\n`).join("");
    }
  }
  await pipeline(lines, createGzip({ level: 1 }), createWriteStream(join(folder, "matrix.mtx.gz")));
}
