// AssemblyScript, built to dist/nearest.wasm. Its caller, compute/neighbours/arena.ts, describes the memory layout.

/** Puts a key in place of the largest of a max-heap. */
function replaceTop(heap: usize, size: i32, key: i64): void {
  let at = 0;
  for (let child = 1; child < size; child = 2 * at + 1) {
    const left = load<i64>(heap + (child << 3));
    const right = child + 1 < size ? load<i64>(heap + (child << 3), 8) : i64.MIN_VALUE;
    const larger = max(left, right);
    if (larger <= key) break;
    store<i64>(heap + (at << 3), larger);
    at = child + i32(right > left);
  }
  store<i64>(heap + (at << 3), key);
}

function offer(heap: usize, size: i32, score: i32, position: i32): void {
  if (score < load<i32>(heap, 4)) replaceTop(heap, size, (i64(score) << 32) | i64(position));
}

function offerFour(heap: usize, size: i32, scores: v128, position: i32): void {
  offer(heap, size, i32x4.extract_lane(scores, 0), position);
  offer(heap, size, i32x4.extract_lane(scores, 1), position + 1);
  offer(heap, size, i32x4.extract_lane(scores, 2), position + 2);
  offer(heap, size, i32x4.extract_lane(scores, 3), position + 3);
}

function offerEight(heap: usize, size: i32, norms: usize, lowDots: v128, highDots: v128, position: i32): void {
  const low = i32x4.sub(v128.load(norms), i32x4.add(lowDots, lowDots));
  const high = i32x4.sub(v128.load(norms, 16), i32x4.add(highDots, highDots));
  if (!v128.any_true(i32x4.lt_s(i32x4.min_s(low, high), v128.load32_splat(heap, 4)))) return;
  offerFour(heap, size, low, position);
  offerFour(heap, size, high, position + 4);
}

/**
 * Offers the packed points `from` up to `to` (multiples of 8) to each query's heap. `queries` holds `count` (a multiple
 * of 4) pairs of addresses: a row and its heap. A point's score is |p|² − 2 p·q, which ranks like the distance.
 */
export function scan(
  queries: usize,
  count: i32,
  packed: usize,
  norms: usize,
  from: i32,
  to: i32,
  rowBytes: i32,
  heapSize: i32,
): void {
  for (let query = queries; query < queries + usize(count << 3); query += 32) {
    const row0 = load<u32>(query, 0);
    const row1 = load<u32>(query, 8);
    const row2 = load<u32>(query, 16);
    const row3 = load<u32>(query, 24);
    let block = packed + usize(from) * usize(rowBytes);
    for (let position = from; position < to; position += 8) {
      let low0 = i32x4.splat(0),
        high0 = low0,
        low1 = low0,
        high1 = low0;
      let low2 = low0,
        high2 = low0,
        low3 = low0,
        high3 = low0;
      for (let offset = 0; offset < rowBytes; offset += 4, block += 32) {
        const low = v128.load(block);
        const high = v128.load(block, 16);
        let pair = v128.load32_splat(row0 + offset);
        low0 = i32x4.add(low0, i32x4.dot_i16x8_s(low, pair));
        high0 = i32x4.add(high0, i32x4.dot_i16x8_s(high, pair));
        pair = v128.load32_splat(row1 + offset);
        low1 = i32x4.add(low1, i32x4.dot_i16x8_s(low, pair));
        high1 = i32x4.add(high1, i32x4.dot_i16x8_s(high, pair));
        pair = v128.load32_splat(row2 + offset);
        low2 = i32x4.add(low2, i32x4.dot_i16x8_s(low, pair));
        high2 = i32x4.add(high2, i32x4.dot_i16x8_s(high, pair));
        pair = v128.load32_splat(row3 + offset);
        low3 = i32x4.add(low3, i32x4.dot_i16x8_s(low, pair));
        high3 = i32x4.add(high3, i32x4.dot_i16x8_s(high, pair));
      }
      const blockNorms = norms + usize(position << 2);
      offerEight(load<u32>(query, 4), heapSize, blockNorms, low0, high0, position);
      offerEight(load<u32>(query, 12), heapSize, blockNorms, low1, high1, position);
      offerEight(load<u32>(query, 20), heapSize, blockNorms, low2, high2, position);
      offerEight(load<u32>(query, 28), heapSize, blockNorms, low3, high3, position);
    }
  }
}
