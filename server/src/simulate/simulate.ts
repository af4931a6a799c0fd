import { join } from "node:path";
import { withConnection } from "../formats/tables/duckdb";
import { MAX_ENTRIES } from "../model/matrix";
import { UserError } from "../support/errors";
import type { SimulationOptions } from "./options";
import { runSimulation } from "./simulation";
import { writeH5Matrix, writeMexMatrix } from "./write-matrix";
import { writeMetadata } from "./write-metadata";
import { writeTables } from "./write-tables";
import { writeAnalysisZarr, writeCellsZarr, writeMatrixZarr, writeTranscriptsZarr } from "./write-zarr";

/** Writes a simulated Xenium bundle, with its truth, into an empty folder. */
export async function writeSimulatedRun(
  folder: string,
  options: SimulationOptions,
  report: (fraction: number, stage: string) => void,
): Promise<void> {
  if (options.cells * Math.min(options.genes, options.transcriptsPerCell) > 2 * MAX_ENTRIES) {
    throw new UserError("That would be over a billion counts. Ask for fewer cells or fewer transcripts per cell.");
  }
  await withConnection(async (connection) => {
    report(0, "Laying out the tissue");
    const simulation = await runSimulation(connection, options, (done) =>
      report(0.1 + 0.3 * done, "Drawing transcripts"),
    );
    report(0.5, "Writing tables");
    await writeTables(simulation, folder);
    report(0.8, "Writing the matrix");
    await writeH5Matrix(simulation, join(folder, "cell_feature_matrix.h5"));
    await writeCellsZarr(simulation, folder);
    await writeAnalysisZarr(simulation, folder);
    if (options.allFormats) {
      await writeMexMatrix(simulation, join(folder, "cell_feature_matrix"));
      await writeMatrixZarr(simulation, folder);
      await writeTranscriptsZarr(simulation, folder);
    }
    await writeMetadata(simulation, folder);
  });
}
