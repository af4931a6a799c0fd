/** The shape of a graph attention network that predicts two numbers per node. */
export interface Design {
  /** Groups of consecutive feature columns. */
  inputs: { name: string; width: number }[];
  /** A branch per input, fused into one code. With an encoder the blocks are residual. */
  encoder?: { branches: number[]; width: number; crossAttention: boolean };
  blocks: BlockDesign[];
  headWidth: number;
  /** One prediction per star, from the mean and the maximum over its nodes. */
  pooling: boolean;
  dropout: number;
}

export interface BlockDesign {
  /** Per head. */
  width: number;
  heads: number;
}

export const CROSS_ATTENTION_HEADS = 4;
