/** Ranks of values, compared in single precision. No value may be NaN. */

const DIGIT_BITS = 11;

/** Positions from the smallest value to the largest, by a radix sort; ties keep their order. */
export function ascendingOrder(values: ArrayLike<number>): Int32Array {
  const count = values.length;
  let keys = new Int32Array(new Float32Array(values).buffer);
  let [order, nextKeys, nextOrder] = [0, 0, 0].map(() => new Int32Array(count));
  for (let i = 0; i < count; i++) {
    // This makes floats sort as unsigned integers.
    keys[i] ^= (keys[i] >> 31) | (1 << 31);
    order[i] = i;
  }
  const mask = (1 << DIGIT_BITS) - 1;
  for (let shift = 0; shift < 32; shift += DIGIT_BITS) {
    const starts = new Int32Array(mask + 2);
    for (let i = 0; i < count; i++) starts[((keys[i] >>> shift) & mask) + 1]++;
    for (let digit = 0; digit <= mask; digit++) starts[digit + 1] += starts[digit];
    for (let i = 0; i < count; i++) {
      const to = starts[(keys[i] >>> shift) & mask]++;
      nextKeys[to] = keys[i];
      nextOrder[to] = order[i];
    }
    [keys, nextKeys, order, nextOrder] = [nextKeys, keys, nextOrder, order];
  }
  return order;
}

/** From 1; tied values share their mean rank. */
export function averageRanks(values: ArrayLike<number>): Float32Array {
  const [single, order] = [new Float32Array(values), ascendingOrder(values)];
  const ranks = new Float32Array(order.length);
  for (let from = 0, to = 1; from < order.length; from = to++) {
    while (to < order.length && single[order[to]] === single[order[from]]) to++;
    for (let i = from; i < to; i++) ranks[order[i]] = (from + to + 1) / 2;
  }
  return ranks;
}

/** The area under the ROC curve, with ties counting half. NaN unless both labels occur. */
export function aucOfRanks(ranks: Float32Array, labels: ArrayLike<number>): number {
  let [positives, total] = [0, 0];
  for (let i = 0; i < ranks.length; i++) {
    positives += labels[i];
    total += labels[i] * ranks[i];
  }
  return (total - (positives * (positives + 1)) / 2) / (positives * (ranks.length - positives));
}

export function auc(scores: ArrayLike<number>, labels: ArrayLike<number>): number {
  return aucOfRanks(averageRanks(scores), labels);
}
