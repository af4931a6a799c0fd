/** Writes a qi2lab datastore in the layout 0.6. */
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { positions, sizeOf, type Triple } from "../../compute/images/volume";
import { typeOf } from "../../model/frame";
import type { Acquisition, Codebook, Readout } from "../../model/stacks";
import { distinct } from "../../support/collections";
import { ZarrWriter } from "../zarr/folder-writer";
import { acquisitionAttributes, type Attributes } from "./acquisition";
import { STATE_FILE } from "./layout";

const padded = (number: number, length: number): string => String(number).padStart(length, "0");

export class DatastoreWriter {
  constructor(
    private readonly folder: string,
    private readonly acquisition: Acquisition & { voxelUm: Triple },
    private readonly readouts: Readout[],
  ) {}

  private save(file: string, content: Attributes): void {
    mkdirSync(dirname(join(this.folder, file)), { recursive: true });
    writeFileSync(join(this.folder, file), JSON.stringify(content));
  }

  /** By channel, with 0 for one that is not used. */
  private bitsOf(round: number): number[] {
    const count = Math.max(...this.readouts.map(({ channel }) => channel));
    return positions(1, count).map(
      (channel) => this.readouts.find((own) => own.round === round && own.channel === channel)?.bit ?? 0,
    );
  }

  private wavelengths(channel: number): Attributes {
    const emission = this.acquisition.emissionUm?.[channel];
    // Only the emission is known, so it stands for the excitation too.
    return emission ? { wavelengths_um: [emission, emission] } : {};
  }

  /** Returns the folder for its images. Rounds count from 1. */
  fiducial(tile: number, round: number, attributes: Attributes): string {
    const node = `fiducial/tile${padded(tile, 4)}/round${padded(round, 3)}`;
    this.save(`${node}/attributes.json`, { bit_linker: this.bitsOf(round), ...this.wavelengths(0), ...attributes });
    return node;
  }

  readout(tile: number, { bit, round, channel }: Readout): string {
    const node = `readouts/tile${padded(tile, 4)}/bit${padded(bit, 3)}`;
    this.save(`${node}/attributes.json`, { round_linker: round, ...this.wavelengths(channel) });
    return node;
  }

  /** The file for a bit's spots, in a folder that exists. */
  spotsFile(tile: number, bit: number): string {
    const folder = join(this.folder, "feature_predictor_localizations", `tile${padded(tile, 4)}`);
    mkdirSync(folder, { recursive: true });
    return join(folder, `bit${padded(bit, 3)}.parquet`);
  }

  /** `values` may hold several volumes, which become channels. */
  async image(
    node: string,
    name: string,
    shape: Triple,
    values: Uint16Array | Float32Array,
    extra: Attributes = {},
  ): Promise<void> {
    const writer = new ZarrWriter(join(this.folder, node, `${name}.ome.zarr`), 3);
    const [channels, size] = [
      values.length > sizeOf(shape) ? [values.length / sizeOf(shape)] : [],
      shape[1] * shape[2],
    ];
    const axes = [
      ...channels.map(() => ({ name: "c", type: "channel" })),
      ...[..."zyx"].map((axis) => ({ name: axis, type: "space", unit: "micrometer" })),
    ];
    const ones = channels.map(() => 1);
    const datasets = [
      { path: "0", coordinateTransformations: [{ type: "scale", scale: [...ones, ...this.acquisition.voxelUm] }] },
    ];
    writer.group("", { ome: { version: "0.5", multiscales: [{ name, axes, datasets }] }, extra_attributes: extra });
    writer.describe("0", typeOf(values), [...channels, ...shape], [...ones, 1, shape[1], shape[2]]);
    for (let plane = 0; plane * size < values.length; plane++) {
      const place = [...channels.map(() => Math.floor(plane / shape[0])), plane % shape[0], 0, 0];
      writer.chunk("0", place, values.slice(plane * size, (plane + 1) * size));
      await writer.settled();
    }
  }

  finish({ bitCount, words }: Codebook, tileCount: number, stages: string[]): void {
    const rounds = distinct(this.readouts.map(({ round }) => round)).sort((a, b) => a - b);
    this.save("calibrations/attributes.json", {
      ...{
        ...acquisitionAttributes(this.acquisition),
        num_tiles: tileCount,
        num_rounds: rounds.length,
        num_bits: this.readouts.length,
      },
      exp_order: rounds.map((round) => [round, ...this.bitsOf(round)]),
      codebook: words.map(({ name, bits }) => [
        name,
        ...positions(1, bitCount).map((bit) => Number(bits.includes(bit))),
      ]),
    });
    this.save(STATE_FILE, {
      Version: 0.6,
      ...Object.fromEntries(["Calibrations", ...stages].map((stage) => [stage, true])),
    });
  }
}
