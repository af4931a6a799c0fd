// AssemblyScript, built to dist/umap.wasm. Its caller is compute/umap/layout.ts.

function mix(value: u32): u32 {
  value = (value ^ (value >>> 16)) * 0x85ebca6b;
  value = (value ^ (value >>> 13)) * 0xc2b2ae35;
  return value ^ (value >>> 16);
}

/** Two points as (x, y, x, y). */
function twoPoints(positions: usize, first: u32, second: u32): v128 {
  return v128.load64_lane(positions + (second << 3), v128.load64_zero(positions + (first << 3)), 1);
}

/** The clipped gradients for two offsets. A table is indexed by the upper 16 bits of the squared distance. */
function gradients(offsets: v128, firstTable: usize, secondTable: usize): v128 {
  const squares = f32x4.mul(offsets, offsets);
  const distances = f32x4.add(squares, f32x4.shuffle(squares, squares, 1, 0, 3, 2));
  const first = v128.load32_splat(firstTable + (u32(i16x8.extract_lane_u(distances, 1)) << 2));
  const second = v128.load32_splat(secondTable + (u32(i16x8.extract_lane_u(distances, 5)) << 2));
  const forces = f32x4.mul(offsets, f32x4.shuffle(first, second, 0, 1, 4, 5));
  return f32x4.pmin(f32x4.splat(4), f32x4.pmax(f32x4.splat(-4), forces));
}

/** A point other than `node`, from the draw's upper bits. */
function otherPoint(draw: u32, node: u32, nodeCount: u32): u32 {
  const other = u32((u64(draw) * u64(nodeCount - 1)) >> 32);
  return other + u32(other >= node);
}

/**
 * Moves the nodes `from` up to `to` through one epoch. `edges` holds (target, weight as a share of 65,536) pairs, and
 * an edge is due whenever weight × epoch passes a whole number. `due` is scratch space for one node's edges.
 */
export function epoch(
  starts: usize,
  edges: usize,
  due: usize,
  attraction: usize,
  repulsion: usize,
  before: usize,
  after: usize,
  nodeCount: u32,
  from: u32,
  to: u32,
  epoch: u32,
  seed: u32,
  rate: f32,
): void {
  const epochSeed = mix(mix(seed) + epoch);
  const step = f32x4.splat(rate);
  for (let node = from; node < to; node++) {
    // Listing the due edges without a branch spares a misprediction for every other edge.
    let dueEnd = due;
    for (let edge = load<u32>(starts + (node << 2)), end = load<u32>(starts + (node << 2), 4); edge < end; edge++) {
      const weight = load<u32>(edges + (edge << 3), 4);
      store<u32>(dueEnd, load<u32>(edges + (edge << 3)));
      dueEnd += ((((weight * epoch) & 0xffff) + weight) >> 16) << 2;
    }

    let own = v128.load64_splat(before + (node << 3));
    let draw = mix(epochSeed ^ mix(node));
    for (let at = due; at < dueEnd; at += 4) {
      const target = load<u32>(at);
      const a = draw * 1664525 + 1013904223;
      const b = a * 1664525 + 1013904223;
      const c = b * 1664525 + 1013904223;
      const d = c * 1664525 + 1013904223;
      draw = d * 1664525 + 1013904223;
      // An edge pulls on both its ends and is visited from both, so each end is pulled twice. Five points push.
      const pull = gradients(f32x4.sub(own, twoPoints(before, target, target)), attraction, attraction);
      own = f32x4.add(own, f32x4.mul(step, pull));
      const mixed = f32x4.sub(own, twoPoints(before, target, otherPoint(a, node, nodeCount)));
      const near = f32x4.sub(own, twoPoints(before, otherPoint(b, node, nodeCount), otherPoint(c, node, nodeCount)));
      const far = f32x4.sub(own, twoPoints(before, otherPoint(d, node, nodeCount), otherPoint(draw, node, nodeCount)));
      const pushes = f32x4.add(gradients(near, repulsion, repulsion), gradients(far, repulsion, repulsion));
      const halves = f32x4.add(gradients(mixed, attraction, repulsion), pushes);
      own = f32x4.add(own, f32x4.mul(step, f32x4.add(halves, f32x4.shuffle(halves, halves, 2, 3, 0, 1))));
    }
    v128.store64_lane(after + (node << 3), own, 0);
  }
}
