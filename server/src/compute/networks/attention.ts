/**
 * A graph attention block (Veličković et al., 2018) on stars, held as [star, node, heads × width] with the centre as
 * node 0. The centre attends to every node, and a leaf to itself and the centre, so no edge is ever listed.
 */
import { add, affine, batchProduct, elu, leakyRelu, multiply, sigmoid, softmax, subtract } from "../tensor/maths";
import { concat, reshape, slice, spreadLike, sum, transpose } from "../tensor/shaping";
import { constant, fixedLength, type Tensor } from "../tensor/tensor";
import type { Layers, Start } from "../training/layers";
import type { Design } from "./design";

const SLOPE = 0.2;

const glorot = (inputs: number, outputs: number): Start => ({ bound: Math.sqrt(6 / (inputs + outputs)) });

function table(rows: number, columns: number, isOne: (row: number, column: number) => boolean): Tensor {
  const values = Array.from({ length: rows * columns }, (_, i) => Number(isOne(Math.floor(i / columns), i % columns)));
  return constant(values, [rows, columns]);
}

export class AttentionBlock {
  private readonly name: string;
  private readonly heads: number;
  readonly width: number;

  constructor(
    private readonly layers: Layers,
    private readonly design: Design,
    index: number,
  ) {
    this.name = `block.${index}`;
    this.heads = design.blocks[index].heads;
    this.width = this.heads * design.blocks[index].width;
  }

  /** Whether a column belongs to a head. Heads count on past the last, from the first again. */
  private isOfHead(head: number, column: number): boolean {
    return Math.floor((column * this.heads) / this.width) === head % this.heads;
  }

  private ownColumns(copies: number): Tensor {
    return table(copies * this.heads, this.width, (head, column) => this.isOfHead(head, column));
  }

  private messageWeight(inputs: number): Tensor {
    return this.layers.parameter(`${this.name}.gat.lin.weight`, [this.width, inputs], glorot(inputs, this.width));
  }

  private skipParameters(inputs: number): [weight: Tensor, bias: Tensor] {
    return this.layers.linearParameters(`${this.name}.skip`, inputs, this.width);
  }

  /** What each node tells the others. */
  message(h: Tensor): Tensor {
    return affine(h, this.messageWeight(fixedLength(h, -1)));
  }

  skip(h: Tensor): Tensor | undefined {
    return this.design.encoder && affine(h, ...this.skipParameters(fixedLength(h, -1)));
  }

  /**
   * The message and skip of `active + before.skip(code)`, without that wide sum. All three are linear, so their weights
   * are multiplied first, and the code's part is computed once per cell.
   */
  following(
    before: AttentionBlock,
    active: Tensor,
    code: Tensor,
    inStars: (perCell: Tensor) => Tensor,
  ): [message: Tensor, skip: Tensor] {
    const { layers, name, width } = this;
    const [wide, codeWidth] = [before.width, fixedLength(code, -1)];
    const both = layers.derived(`${name}.both`, [2 * width, wide], () =>
      concat([this.messageWeight(wide), this.skipParameters(wide)[0]], 0),
    );
    const weight = layers.derived(`${name}.carried.weight`, [2 * width, codeWidth], () =>
      affine(both, transpose(before.skipParameters(codeWidth)[0])),
    );
    const bias = layers.derived(`${name}.carried.bias`, [2 * width], () => {
      const own = concat([constant(new Float32Array(width)), this.skipParameters(wide)[1]], 0);
      return affine(reshape(before.skipParameters(codeWidth)[1], [1, wide]), both, own);
    });
    const sums = add(affine(active, both), inStars(affine(code, weight, bias)));
    return [slice(sums, 2, 0, width), slice(sums, 2, width, 2 * width)];
  }

  /** Each node's score as a sender and as a receiver: [star, head, node]. */
  private scores(z: Tensor): [sending: Tensor, receiving: Tensor] {
    const { heads, width } = this;
    const vectors = ["src", "dst"].map((side) => {
      const vector = this.layers.parameter(
        `${this.name}.gat.att_${side}`,
        [1, heads, width / heads],
        glorot(heads, width / heads),
      );
      return multiply(reshape(vector, [1, width]), this.ownColumns(1));
    });
    const both = transpose(affine(z, concat(vectors, 0)));
    return [slice(both, 1, 0, heads), slice(both, 1, heads, 2 * heads)];
  }

  private drop(part: string, x: Tensor): Tensor {
    return this.layers.dropout(`${this.name}.${part}`, x, this.design.dropout);
  }

  private centreShares([sending, receiving]: [Tensor, Tensor]): Tensor {
    return this.drop("centre", softmax(leakyRelu(add(sending, slice(receiving, 2, 0, 1)), SLOPE)));
  }

  /** What the centres alone take in: [star, width]. */
  atCentres(z: Tensor): Tensor {
    const byHead = multiply(batchProduct(this.centreShares(this.scores(z)), z), this.ownColumns(1));
    return reshape(sum(byHead, [1]), [z.shape[0], this.width]);
  }

  /** What every node takes in. */
  atAllNodes(z: Tensor): Tensor {
    const [sending, receiving] = this.scores(z);
    const nodes = fixedLength(z, 1);
    const isCentre = spreadLike(
      reshape(
        table(1, nodes, (_, node) => node === 0),
        [1, 1, nodes],
      ),
      sending,
    );
    const isLeaf = table(1, nodes, (_, node) => node > 0);
    // A softmax over two is a sigmoid.
    const [own, hub] = [sending, slice(sending, 2, 0, 1)].map((from) => leakyRelu(add(from, receiving), SLOPE));
    const kept = sigmoid(subtract(own, hub));
    const fromSelf = multiply(this.drop("self", kept), isLeaf);
    const fromHub = multiply(this.drop("hub", subtract(1, kept)), isLeaf);

    // Per head, a star has two shared messages: the blend that its centre takes in, and the centre's own.
    const picks = concat([this.centreShares([sending, receiving]), isCentre], 1);
    const shared = multiply(batchProduct(picks, z), this.ownColumns(2));
    const delivered = batchProduct(transpose(concat([isCentre, fromHub], 1)), shared);
    const headOf = table(this.width, this.heads, (column, head) => this.isOfHead(head, column));
    return add(multiply(z, affine(transpose(fromSelf), headOf)), delivered);
  }

  finish(takenIn: Tensor, skip?: Tensor): Tensor {
    const biased = add(takenIn, this.layers.parameter(`${this.name}.gat.bias`, [this.width]));
    const active = this.drop("output", elu(biased));
    return skip ? add(active, skip) : active;
  }
}
