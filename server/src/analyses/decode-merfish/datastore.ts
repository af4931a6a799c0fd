/** The experiment as a qi2lab datastore: corrected stacks, the rounds' transformations, each bit's spots, and the calls. */
import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Registration } from "../../compute/images/deformable";
import { peaksTask } from "../../compute/images/enhance";
import { placeOf, someAround, type Triple, type Volume } from "../../compute/images/volume";
import { FINAL_CALLS } from "../../formats/stacks/layout";
import { DatastoreWriter } from "../../formats/stacks/write-datastore";
import { saveRelation } from "../../formats/tables/relation";
import { writeParquet } from "../../formats/tables/write-parquet";
import type { StackTile } from "../../model/stacks";
import { stackAt, type Imaging } from "./imaging";
import type { Decoded } from "./report";
import { roundsOf } from "./setup";

const SPOT_REACH: Triple = [3, 2, 2];

const asCounts = ({ values }: Volume): Uint16Array =>
  new Uint16Array(values.length).map((_, i) => Math.round(values[i]));

async function writeField(store: DatastoreWriter, node: string, shape: Triple, own?: Registration): Promise<void> {
  if (!own?.field) return;
  const { nodes, start, stride, vectors } = own.field;
  const values = Float32Array.from(vectors.toReversed().flatMap((component) => [...component]));
  await store.image(node, "local_sofima_flow_field", nodes, values, {
    ...{ map_stride_zyx_px: stride, map_box_start_xyz_px: start.toReversed(), reference_shape_zyx_px: shape },
    map_box_size_xyz_px: nodes.map((count, axis) => (count - 1) * stride[axis] + 1).reverse(),
  });
}

async function writeTile(imaging: Imaging, store: DatastoreWriter, tile: StackTile, originUm: Triple): Promise<void> {
  const { setup, engine } = imaging;
  const [{ shape, readouts, experiment }, rounds] = [setup, await imaging.register(tile)];
  const present = roundsOf(setup).filter((round) => tile.fiducials.has(round));
  const name = experiment.state === "aligned" ? "registered_corrected_data" : "corrected_data";
  await engine.inLanes(present, shape, async (round, lane) => {
    const node = store.fiducial(tile.id, round, {
      ...{ stage_zyx_um: originUm, rigid_xyz_px: rounds.get(round)?.shift.toReversed() },
    });
    await imaging.readInto(lane, stackAt(tile.fiducials, round), 0);
    await store.image(node, name, shape, asCounts(lane.current));
    await writeField(store, node, shape, rounds.get(round));
  });
  await engine.inLanes(readouts, shape, async (readout, lane) => {
    await imaging.readInto(lane, stackAt(tile.readouts, readout.bit), readout.channel);
    const counts = asCounts(lane.current);
    await store.image(store.readout(tile.id, readout), name, shape, counts);
    await imaging.deconvolve(lane, readout.channel);
    const { marks, least } = await imaging.enhance(lane);
    const places = (await engine.run(peaksTask, { volume: marks, least })).map((at) => placeOf(at, shape));
    const sums = (values: ArrayLike<number>): Float32Array =>
      Float32Array.from(places, (place) => {
        let total = 0;
        someAround(shape, place, SPOT_REACH, (at) => void (total += values[at]));
        return total;
      });
    const [z, y, x] = [0, 1, 2].map((axis) => Int32Array.from(places, (place) => place[axis]));
    await writeParquet(store.spotsFile(tile.id, readout.bit), [
      { z, y, x, sum_prob_pixels: sums(marks.values), sum_decon_pixels: sums(counts) },
    ]);
  });
}

export async function writeDatastore(
  folder: string,
  imaging: Imaging,
  { setup, stitching, cells }: Decoded,
  report: (fraction: number) => void,
): Promise<void> {
  const { experiment, voxelUm, readouts, codebook } = setup;
  const store = new DatastoreWriter(folder, { ...experiment.acquisition, voxelUm }, readouts);
  for (const [i, tile] of experiment.tiles.entries()) {
    await writeTile(imaging, store, tile, stitching.originsUm[i]);
    report((i + 1) / experiment.tiles.length);
  }
  const calls = join(folder, FINAL_CALLS[0]);
  await mkdir(dirname(calls));
  await saveRelation(cells.rows, calls);
  store.finish({ ...codebook, bitCount: readouts.length }, experiment.tiles.length, ["Corrected"]);
}
