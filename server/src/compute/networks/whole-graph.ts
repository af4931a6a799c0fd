/**
 * The network on one graph of all cells, with edges from each cell's neighbours to it. Gathering every neighbourhood at
 * once would take k times the memory of a layer, so the layers run in turn over blocks of cells, and the backward pass
 * computes each block again.
 */
import { gradients } from "../tensor/gradients";
import { floatsOf, Program, type Feeds } from "../tensor/program";
import type { Device } from "../tensor/runtime";
import { spreadLike } from "../tensor/shaping";
import { fixedLength, input, type Tensor } from "../tensor/tensor";
import { Layers, type Layout } from "../training/layers";
import { cutInto, joined, type Batch } from "../training/problem";
import type { GradientSource } from "../training/replica";
import { AttentionBlock } from "./attention";
import type { Design } from "./design";
import { encode } from "./encoder";
import { starLoss, targetsOf } from "./objective";
import { featureFeeder, head, starMembers, type GraphData } from "./stars";

const BLOCK_BYTES = 4 << 20;

/** What a layer hands on for each cell: to all who have it as a neighbour, and to itself. */
interface Handed<Value> {
  told: Value;
  kept?: Value;
}

/** Level 0 reads the features, level i is block i − 1, and the last level tells the predictions. */
export function level(layers: Layers, design: Design, index: number, heard?: Handed<Tensor>): Handed<Tensor> {
  const block = heard && new AttentionBlock(layers, design, index - 1);
  const h = block ? block.finish(block.atCentres(heard.told), heard.kept) : encode(layers, design);
  if (index === design.blocks.length) return { told: head(layers, design, h) };
  const next = new AttentionBlock(layers, design, index);
  return { told: next.message(h), kept: next.skip(h) };
}

type Tables = Handed<Float32Array> & { width: number };

function takeRows(
  table: Float32Array,
  width: number,
  rows: Int32Array,
  into = new Float32Array(rows.length * width),
): Float32Array {
  for (let i = 0; i < rows.length; i++) {
    const from = rows[i] * width;
    for (let c = 0; c < width; c++) into[i * width + c] = table[from + c];
  }
  return into.subarray(0, rows.length * width);
}

function addRows(table: Float32Array, width: number, rows: Int32Array, values: Float32Array): void {
  for (let i = 0; i < rows.length; i++) {
    const to = rows[i] * width;
    for (let c = 0; c < width; c++) table[to + c] += values[i * width + c];
  }
}

type Pass = "evaluate" | "forward" | "backward";

export class WholeGraph implements GradientSource {
  private readonly programs = new Map<string, { layers: Layers; program: Program<string> }>();
  /** Of what each level tells. The level after the last is the loss. */
  private readonly widths: number[];
  private readonly feed: (cells: Int32Array) => Feeds;
  private readonly gathered: Float32Array<ArrayBuffer>;
  private readonly blockSize: number;

  constructor(
    private readonly data: GraphData,
    private readonly layout: Layout,
    /** The cells that are some cell's neighbour. */
    private readonly senders: Int32Array,
    private readonly device: Device,
  ) {
    this.widths = [...data.design.blocks.map(({ width, heads }) => width * heads), 2];
    this.feed = featureFeeder(data);
    const perCell = (data.neighbours.k + 1) * Math.max(...this.widths);
    this.blockSize = Math.max(64, Math.min(1024, Math.floor(BLOCK_BYTES / 4 / perCell)));
    this.gathered = new Float32Array(this.blockSize * perCell);
  }

  private outputs(layers: Layers, index: number, pass: Pass): Record<string, Tensor> {
    const { design, neighbours, objective } = this.data;
    const width = this.widths[index - 1];
    const told = input("heard", ["cell", neighbours.k + 1, width]);
    if (index === this.widths.length) {
      const smoothing = pass === "evaluate" && !objective.validateAllNodes ? 0 : objective.smoothing;
      const { loss, measures } = starLoss(told, 1, 1, { ...objective, smoothing });
      const [toTold] = gradients([[loss, spreadLike(input("share", [1, 1]), loss)]], [told]);
      return pass === "evaluate" ? { measures } : { measures, toTold };
    }
    const kept = design.encoder && input("own", ["cell", width]);
    const handed = level(layers, design, index, index > 0 ? { told, kept } : undefined);
    const present = Object.entries(handed).filter((entry): entry is [string, Tensor] => entry[1] !== undefined);
    if (pass !== "backward") return Object.fromEntries(present);
    const seeds = present.map(([name, tensor]): [Tensor, Tensor] => [
      tensor,
      input(`${name}Gradient`, ["cell", fixedLength(tensor, 1)]),
    ]);
    const { weights, others } = layers.gradients(seeds, index === 0 ? [] : kept ? [told, kept] : [told]);
    return { gradient: weights, ...Object.fromEntries(others.map((tensor, i) => [["toTold", "toKept"][i], tensor])) };
  }

  /** Runs a level on blocks of the cells, and visits each block's outputs. */
  private async sweep(
    index: number,
    pass: Pass,
    { items, share, draw }: Batch,
    feedsFor: (cells: Int32Array, members: Int32Array) => Feeds,
    visit: (outputs: Record<string, Float32Array>, cells: Int32Array, members: Int32Array, layers: Layers) => void,
  ): Promise<void> {
    let loaded = this.programs.get(`${index} ${pass}`);
    if (!loaded) {
      const layers = new Layers({ layout: this.layout, training: pass !== "evaluate" });
      loaded = { layers, program: await Program.load(this.outputs(layers, index, pass), { device: this.device }) };
      this.programs.set(`${index} ${pass}`, loaded);
    }
    for (const cells of cutInto(items, this.blockSize)) {
      const members = starMembers(this.data.neighbours, cells);
      const masks = loaded.layers.masks.feeds({ cell: cells }, draw);
      const outputs = await loaded.program.run({
        ...feedsFor(cells, members),
        ...masks,
        share: Float32Array.of(share),
      });
      visit(
        Object.fromEntries(Object.entries(outputs).map(([name, value]) => [name, floatsOf(value)])),
        cells,
        members,
        loaded.layers,
      );
    }
  }

  private emptyTables(index: number): Tables {
    const width = this.widths[index];
    const table = (): Float32Array => new Float32Array(this.data.features.rows.rowCount * width);
    return {
      width,
      told: table(),
      kept: this.data.design.encoder && index < this.widths.length - 1 ? table() : undefined,
    };
  }

  private reader(weights: Float32Array, below?: Tables): (cells: Int32Array, members: Int32Array) => Feeds {
    if (!below) return (cells) => ({ weights, ...this.feed(cells) });
    const { told, kept, width } = below;
    return (cells, members) => ({
      weights,
      heard: takeRows(told, width, members, this.gathered),
      ...(kept && { own: takeRows(kept, width, cells) }),
      targets: targetsOf(this.data.targets, cells),
    });
  }

  /** The batch, widened to every cell that it depends on. */
  private widened(batch: Batch): Batch {
    return { ...batch, items: Int32Array.from(new Set([...this.senders, ...batch.items])) };
  }

  private async forward(weights: Float32Array, batch: Batch, pass: Pass): Promise<Tables[]> {
    const tables: Tables[] = [];
    for (const index of this.widths.keys()) {
      const made = this.emptyTables(index);
      await this.sweep(index, pass, batch, this.reader(weights, tables.at(-1)), ({ told, kept }, cells) => {
        addRows(made.told, made.width, cells, told);
        if (made.kept) addRows(made.kept, made.width, cells, kept);
      });
      tables.push(made);
    }
    return tables;
  }

  async evaluate(weights: Float32Array, items: Int32Array): Promise<Float32Array> {
    const batch = { items, share: 0, draw: 0 };
    const tables = await this.forward(weights, this.widened(batch), "evaluate");
    const parts: Float32Array[] = [];
    await this.sweep(tables.length, "evaluate", batch, this.reader(weights, tables.at(-1)), ({ measures }) =>
      parts.push(measures),
    );
    return joined(parts);
  }

  async gradient(weights: Float32Array, batch: Batch): ReturnType<GradientSource["gradient"]> {
    const everyone = this.widened(batch);
    const tables = await this.forward(weights, everyone, "forward");
    const [total, parts] = [new Float64Array(weights.length), [] as Float32Array[]];
    let arriving: Tables | undefined;
    for (let index = tables.length; index >= 0; index--) {
      const [read, above] = [this.reader(weights, tables.pop()), arriving];
      const leaving = (arriving = index > 0 ? this.emptyTables(index - 1) : undefined);
      const feedsFor = (cells: Int32Array, members: Int32Array): Feeds => ({
        ...read(cells, members),
        ...(above && { toldGradient: takeRows(above.told, above.width, cells) }),
        ...(above?.kept && { keptGradient: takeRows(above.kept, above.width, cells) }),
      });
      await this.sweep(index, "backward", above ? everyone : batch, feedsFor, (outputs, cells, members, layers) => {
        if (!above) parts.push(outputs.measures);
        if (leaving) addRows(leaving.told, leaving.width, members, outputs.toTold);
        if (leaving?.kept) addRows(leaving.kept, leaving.width, cells, outputs.toKept);
        let at = 0;
        for (const { from, to } of layers.used.keys())
          for (let i = from; i < to; i++) total[i] += outputs.gradient[at++];
      });
    }
    return { gradient: total, measures: joined(parts) };
  }

  async close(): Promise<void> {
    await Promise.all([...this.programs.values()].map(({ program }) => program.release()));
  }
}
