import { CROSS_ATTENTION_HEADS, type Design } from "../../compute/networks/design";
import { starNetwork } from "../../compute/networks/stars";
import { input, fixedLength } from "../../compute/tensor/tensor";
import { Layers, weightCount, type Layout } from "../../compute/training/layers";
import { counted } from "../../protocol/text";
import { UserError } from "../../support/errors";
import { listed, type ModelName, type PositionParameters } from "./parameters";

const MAX_WEIGHTS = 100_000_000;

interface Preset {
  encoder?: [rna: number, protein: number, joint: number];
  blocks: string;
  headWidth: number;
  dropout: number;
}

const PRESETS: Record<ModelName, Preset> = {
  "joint-small": { encoder: [32, 16, 32], blocks: "16x2,32x1", headWidth: 16, dropout: 0.1 },
  "joint-base": { encoder: [128, 64, 128], blocks: "128x4,64x1", headWidth: 32, dropout: 0.4 },
  "joint-large": { encoder: [256, 128, 256], blocks: "256x4,96x2,128x1", headWidth: 64, dropout: 0.4 },
  "joint-wide": { encoder: [256, 128, 400], blocks: "400x6,64x1", headWidth: 32, dropout: 0.3 },
  "gat-base": { blocks: "128x4,64x1", headWidth: 32, dropout: 0.4 },
  "gat-large": { blocks: "256x4,96x2,64x1", headWidth: 32, dropout: 0.4 },
};

export interface Widths {
  genes: number;
  proteins: number;
}

/** How many of a run's features the network reads. */
export function usedWidths(path: string, { genes, proteins }: Widths, { modalities }: PositionParameters): Widths {
  const used = { genes: modalities === "protein" ? 0 : genes, proteins: modalities === "rna" ? 0 : proteins };
  if (used.genes + used.proteins > 0) return used;
  const lacking = { both: "genes or proteins", rna: "genes", protein: "proteins" }[modalities];
  throw new UserError(`${path} has no ${lacking} in its matrix. Choose another run, or other --modalities.`);
}

export function designOf(parameters: PositionParameters, widths: Widths): Design {
  const { model, crossAttention, pooling, rnaWidth, proteinWidth, jointWidth } = parameters;
  const preset = PRESETS[model as ModelName];
  if (!preset.encoder && (crossAttention || pooling || rnaWidth || proteinWidth || jointWidth))
    throw new UserError(
      `${model} has no encoder, so cross-attention, pooling and the encoder's widths do not apply. Choose a joint model.`,
    );
  const [rna, protein, joint] = preset.encoder ?? [0, 0, 0];
  const branchOf = { genes: rnaWidth ?? rna, proteins: proteinWidth ?? protein };
  const names = (["genes", "proteins"] as const).filter((name) => widths[name] > 0);
  const encoder = preset.encoder && {
    branches: names.map((name) => branchOf[name]),
    width: jointWidth ?? joint,
    crossAttention: crossAttention && names.length === 2,
  };
  if (encoder?.crossAttention && encoder.branches.some((width) => width % CROSS_ATTENTION_HEADS !== 0))
    throw new UserError(
      `Cross-attention has ${CROSS_ATTENTION_HEADS} heads. Make --rna-width and --protein-width multiples of that.`,
    );
  return {
    inputs: names.map((name) => ({ name, width: widths[name] })),
    encoder,
    blocks: listed(parameters.graphBlocks ?? preset.blocks).map((block) => {
      const [width, heads] = block.split("x").map(Number);
      return { width, heads };
    }),
    headWidth: parameters.headWidth ?? preset.headWidth,
    pooling,
    dropout: parameters.dropout ?? preset.dropout,
  };
}

export function layoutOfDesign(design: Design): Layout {
  const layers = new Layers();
  starNetwork(layers, design, (perCell) => input("stars", ["star", 2, fixedLength(perCell, 1)]));
  const count = weightCount(layers.layout);
  if (count > MAX_WEIGHTS)
    throw new UserError(
      `This network has ${counted(count, "weight")}, and the limit is 100 million. Make it narrower.`,
    );
  return layers.layout;
}
