// AssemblyScript, built to dist/umap.wasm. Its caller is compute/umap/layout.ts. Four nodes move together, one in each lane.

function mix(value: u32): u32 {
  value = (value ^ (value >>> 16)) * 0x85ebca6b;
  value = (value ^ (value >>> 13)) * 0xc2b2ae35;
  return value ^ (value >>> 16);
}

function below(draw: u32, count: u32): u32 {
  return u32((u64(draw) * u64(count)) >> 32);
}

/**
 * a·xᵇ to within 7%, far less than the noise of the sampling. A float's bits are nearly its logarithm; and between 256
 * and 512, a float's mantissa is its excess over 256, which here is the result's biased exponent.
 */
function power(x: v128, slope: v128, offset: v128): v128 {
  return i32x4.shr_u(i32x4.shl(f32x4.add(f32x4.mul(f32x4.convert_i32x4_s(x), slope), offset), 9), 1);
}

function clipped(value: v128, low: v128, high: v128): v128 {
  return f32x4.pmin(f32x4.pmax(value, low), high);
}

/** Copies `count` random nodes' positions, all x and then all y. Every thread makes the same pool. */
export function fillPool(pool: usize, count: u32, positions: usize, nodeCount: u32, epoch: u32, seed: u32): void {
  const epochSeed = mix(mix(seed) + epoch);
  for (let i: u32 = 0; i < count; i++) {
    const from = positions + (below(mix(epochSeed + i * 0x9e3779b9), nodeCount) << 3);
    store<f32>(pool + (i << 2), load<f32>(from));
    store<f32>(pool + ((count + i) << 2), load<f32>(from, 4));
  }
}

/** Lists the targets of a node's due edges, 16 bytes apart, and returns their count. No branch means no misprediction. */
function listDue(starts: usize, edges: usize, node: u32, epoch: u32, due: usize): u32 {
  let at = due;
  for (let edge = load<u32>(starts + (node << 2)), end = load<u32>(starts + (node << 2), 4); edge < end; edge++) {
    const word = load<u32>(edges + (edge << 2));
    const weight = (word & 255) + 1;
    store<u32>(at, word >>> 8);
    at += ((((weight * epoch + (word >>> 8)) & 255) + weight) >> 8) << 4;
  }
  return u32(at - due) >> 4;
}

/**
 * Moves the nodes `from` up to `to`, both multiples of four, through one epoch. An edge is its target above 8 bits of
 * weight, and is due whenever weight × epoch passes a whole number. `due` and `places` are scratch space for four nodes' targets.
 */
export function epoch(
  starts: usize,
  edges: usize,
  due: usize,
  places: usize,
  pool: usize,
  poolSize: u32,
  before: usize,
  after: usize,
  from: u32,
  to: u32,
  epoch: u32,
  seed: u32,
  rate: f32,
  log2A: f32,
  b: f32,
  unit: f32,
): void {
  const epochSeed = mix(mix(seed) + epoch + 0x51ed27);
  const slope = f32x4.splat(b / 8388608);
  const offset = f32x4.splat(383 + log2A - 127 * b + 0.057 * (b - 1));
  const twoB = f32x4.splat(2 * b);
  // `unit` is 1. As an argument it keeps these in registers, where constants would be built anew at every use.
  const one = f32x4.splat(unit);
  const floor = f32x4.splat(0.001 * unit);
  const low = f32x4.splat(-4 * unit);
  const high = f32x4.splat(4 * unit);
  for (let node = from; node < to; node += 4) {
    const first = listDue(starts, edges, node, epoch, due);
    const second = listDue(starts, edges, node + 1, epoch, due + 4);
    const third = listDue(starts, edges, node + 2, epoch, due + 8);
    const fourth = listDue(starts, edges, node + 3, epoch, due + 12);
    const counts = i32x4(first, second, third, fourth);
    const most = max(max(first, second), max(third, fourth));
    // Fetching all targets in one short loop lets their cache misses overlap. A lane that has run out reads an old one.
    for (let i: u32 = 0; i < most << 2; i++)
      store<u64>(places + (i << 3), load<u64>(before + (load<u32>(due + (i << 2)) << 3)));
    const own = before + (node << 3);
    let x = f32x4.shuffle(v128.load(own), v128.load(own, 16), 0, 2, 4, 6);
    let y = f32x4.shuffle(v128.load(own), v128.load(own, 16), 1, 3, 5, 7);
    let other = below(mix(epochSeed ^ mix(node)), poolSize - 20);
    for (let turn: u32 = 0; turn < most; turn++) {
      const step = v128.and(f32x4.splat(rate), i32x4.lt_s(i32x4.splat(turn), counts));
      // Five points push.
      if (other > poolSize - 20) other = other & 3;
      let pushX = f32x4.splat(0);
      let pushY = pushX;
      for (let end = other + 20; other < end; other += 4) {
        const dx = f32x4.sub(x, v128.load(pool + (other << 2)));
        const dy = f32x4.sub(y, v128.load(pool + ((poolSize + other) << 2)));
        const square = f32x4.add(f32x4.add(f32x4.mul(dx, dx), floor), f32x4.mul(dy, dy));
        const force = f32x4.div(twoB, f32x4.mul(square, f32x4.add(one, power(square, slope, offset))));
        pushX = f32x4.add(pushX, clipped(f32x4.mul(force, dx), low, high));
        pushY = f32x4.add(pushY, clipped(f32x4.mul(force, dy), low, high));
      }

      const targets = places + (turn << 5);
      const dx = f32x4.sub(f32x4.shuffle(v128.load(targets), v128.load(targets, 16), 0, 2, 4, 6), x);
      const dy = f32x4.sub(f32x4.shuffle(v128.load(targets), v128.load(targets, 16), 1, 3, 5, 7), y);
      const square = f32x4.add(f32x4.add(f32x4.mul(dx, dx), f32x4.mul(floor, floor)), f32x4.mul(dy, dy));
      const raised = power(square, slope, offset);
      const force = f32x4.div(f32x4.mul(twoB, raised), f32x4.mul(square, f32x4.add(one, raised)));
      // An edge is visited from both ends, so each end is pulled twice: the second time over what is left of the way.
      const twice = f32x4.sub(f32x4.add(one, one), f32x4.pmin(f32x4.mul(step, force), one));
      x = f32x4.add(x, f32x4.mul(step, f32x4.add(pushX, f32x4.mul(twice, clipped(f32x4.mul(force, dx), low, high)))));
      y = f32x4.add(y, f32x4.mul(step, f32x4.add(pushY, f32x4.mul(twice, clipped(f32x4.mul(force, dy), low, high)))));
    }
    v128.store(after + (node << 3), f32x4.shuffle(x, y, 0, 4, 1, 5));
    v128.store(after + (node << 3), f32x4.shuffle(x, y, 2, 6, 3, 7), 16);
  }
}
