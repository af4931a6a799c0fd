/** What a translation leaves between two rounds: the shifts of patches, smoothed by an elastic mesh. */
import { pearson } from "../correlation";
import { mean, median } from "../statistics";
import type { Device } from "../tensor/runtime";
import { defineTask } from "../workers";
import { correlationAt, crossSpectrum } from "./correlate";
import type { OnDevice } from "./engine";
import { findShift } from "./rigid";
import { relax, type Spring } from "./springs";
import {
  crop,
  peaksOf,
  placeOf,
  positions,
  project,
  sizeOf,
  someAround,
  topOf,
  triple,
  type Triple,
  type Volume,
} from "./volume";
import { resample, type Field, type Warp } from "./warp";

const PATCH: Triple = [10, 32, 32];
/** Patches overlap by half, unless that would give more nodes than this. */
const MAX_NODES: Triple = [4, 32, 32];
const REACH: Triple = [3, 8, 8];
const WEIGHTING = { taper: [0.6, 0.6, 0.6] as Triple, width: [0.7, 1, 1] as Triple };
const [PASSES, BATCH] = [2, 16];
const [LEAST_PEAK, LEAST_LEAD, FURTHEST_FROM_NEIGHBOURS, FURTHEST_IN_Z] = [0.15, 1.2, 5, 5];
const STIFFNESS: Triple = [0.1, 0.02, 0.02];

export interface Registration extends Warp {
  /** Pearson's r after the translation. */
  correlation: number;
  /** The mean and the root mean square of the field, which leave out the translation and each other. */
  meanFlow: Triple;
  flow: number;
  status: "rigid" | "deformable" | "identity_fallback_no_vectors" | "identity_fallback_no_gain";
}

interface Pair {
  device: Device;
  fixed: Volume;
  moving: Volume;
  patch: Triple;
}

/** A field of zeros over the part of the fixed image that the other shows too. */
function latticeOver({ shape }: Volume, shift: Triple): { field: Field; patch: Triple } {
  const from = triple((axis) => Math.max(0, -Math.round(shift[axis])));
  const room = triple((axis) => Math.max(1, shape[axis] - Math.abs(Math.round(shift[axis]))));
  const patch = triple((axis) => Math.min(PATCH[axis], room[axis]));
  const nodes = triple((axis) =>
    Math.min(MAX_NODES[axis], 1 + Math.round((2 * (room[axis] - patch[axis])) / patch[axis])),
  );
  const stride = triple((axis) => (nodes[axis] > 1 ? (room[axis] - patch[axis]) / (nodes[axis] - 1) : 1));
  const start = triple((axis) => from[axis] + ((nodes[axis] > 1 ? patch[axis] : room[axis]) - 1) / 2);
  return { patch, field: { nodes, start, stride, vectors: nodes.map(() => new Float32Array(sizeOf(nodes))) } };
}

/** The patch of the fixed image about a node, and what the warp finds there in the other. */
function patchesAt({ fixed, moving, patch }: Pair, warp: Warp & { field: Field }, node: number): Float32Array[] {
  const [{ nodes, start, stride }, found] = [warp.field, new Float32Array(sizeOf(patch))];
  const corner = triple((axis) =>
    Math.round(start[axis] + placeOf(node, nodes)[axis] * stride[axis] - (patch[axis] - 1) / 2),
  );
  resample(
    moving,
    warp,
    corner.map((from, axis) => positions(from, patch[axis])),
    found,
  );
  return [crop(fixed, corner, patch).values, found];
}

const likenessOf = ([a, b]: Float32Array[]): number => pearson(a, b) || 0;

/** Where a surface peaks, from its middle, by a parabola per axis. Its weight is 0 if the peak is not to be trusted. */
function vectorOf(surface: Volume): { vector: Triple; weight: number } {
  const [{ shape, values }, top] = [surface, topOf(surface.values)];
  const [place, steps] = [placeOf(top, shape), [shape[1] * shape[2], shape[2], 1]];
  const isInside = place.every((at, axis) => shape[axis] === 1 || (at > 0 && at < shape[axis] - 1));
  if (!isInside || !(values[top] > LEAST_PEAK) || peaksOf(surface, values[top] / LEAST_LEAD).length > 1)
    return { vector: [0, 0, 0], weight: 0 };
  const vector = triple((axis) => {
    if (shape[axis] === 1) return 0;
    // The peak is a Gaussian, whose logarithm is a parabola.
    const [before, at, after] = [-1, 0, 1].map((step) =>
      Math.log(Math.max(values[top + step * steps[axis]], values[top] / 20)),
    );
    return place[axis] - (shape[axis] >> 1) + ((before - after) / (2 * (before - 2 * at + after)) || 0);
  });
  return { vector, weight: values[top] ** 2 };
}

/** Per node: the whole displacement that its patch asks for, how far to trust that, and how alike the patches are. */
async function measure(
  pair: Pair,
  warp: Warp & { field: Field },
): Promise<{ targets: number[][]; weights: number[]; likeness: number[] }> {
  const [{ device, patch }, { nodes, vectors }] = [pair, warp.field];
  const reach = triple((axis) => Math.min(REACH[axis], (patch[axis] - 1) >> 1));
  const [shape, shifts] = [triple((axis) => 2 * reach[axis] + 1), reach.map((own) => positions(-own, 2 * own + 1))];
  const [targets, weights, likeness] = [[[], [], []] as number[][], [] as number[], [] as number[]];
  const batches = [0, 0].map(() => new Float32Array(BATCH * sizeOf(patch)));
  for (let first = 0; first < sizeOf(nodes); first += BATCH) {
    const own = positions(first, Math.min(BATCH, sizeOf(nodes) - first));
    own.forEach((node, i) => {
      const patches = patchesAt(pair, warp, node);
      patches.forEach((values, side) => batches[side].set(values, i * values.length));
      likeness.push(likenessOf(patches));
    });
    const spectrum = await crossSpectrum(device, batches[0], batches[1], { shape: patch, count: BATCH, ...WEIGHTING });
    const surfaces = await correlationAt(device, spectrum, shifts);
    own.forEach((node, i) => {
      const { vector, weight } = vectorOf({
        shape,
        values: surfaces.subarray(i * sizeOf(shape), (i + 1) * sizeOf(shape)),
      });
      vector.forEach((length, axis) => targets[axis].push(vectors[axis][node] + length));
      weights.push(weight);
    });
  }
  return { targets, weights, likeness };
}

function withoutOutliers(nodes: Triple, targets: number[][], weights: number[]): number[] {
  return weights.map((weight, node) => {
    const around: number[] = [];
    someAround(nodes, placeOf(node, nodes), [1, 1, 1], (other) => void (weights[other] > 0 && around.push(other)));
    const apart = targets.map((own) => own[node] - median(around.map((other) => own[other])));
    return Math.hypot(...apart) <= FURTHEST_FROM_NEIGHBOURS ? weight : 0;
  });
}

function mesh(nodes: Triple): Spring[] {
  const steps = [nodes[1] * nodes[2], nodes[2], 1];
  return positions(0, sizeOf(nodes)).flatMap((from) =>
    placeOf(from, nodes).flatMap((at, axis) =>
      at + 1 < nodes[axis] ? [{ from, to: from + steps[axis], stiffness: STIFFNESS[axis], length: 0 }] : [],
    ),
  );
}

async function deform(
  device: Device,
  fixed: Volume,
  moving: Volume,
  shift: Triple,
): Promise<Pick<Registration, "field" | "status">> {
  const { field, patch } = latticeOver(fixed, shift);
  const [pair, warp, springs] = [{ device, fixed, moving, patch }, { shift, field }, mesh(field.nodes)];
  let before = NaN;
  for (let pass = 0; pass < PASSES; pass++) {
    const { targets, weights, likeness } = await measure(pair, warp);
    const pulls = withoutOutliers(field.nodes, targets, weights);
    if (!pulls.some((pull) => pull > 0)) return { status: "identity_fallback_no_vectors" };
    if (pass === 0) before = mean(likeness);
    field.vectors = targets.map((own) => new Float32Array(relax(own, pulls, springs)));
    const middle = median(field.vectors[0]);
    field.vectors[0] = field.vectors[0].map((z) =>
      Math.max(middle - FURTHEST_IN_Z, Math.min(middle + FURTHEST_IN_Z, z)),
    );
  }
  const after = positions(0, sizeOf(field.nodes)).map((node) => likenessOf(patchesAt(pair, warp, node)));
  return mean(after) > before ? { field, status: "deformable" } : { status: "identity_fallback_no_gain" };
}

/** The projections give a first shift sideways, and the stacks the rest. */
export const registerTask = defineTask(
  "register",
  async ({
    device,
    fixed,
    moving,
    isDeformable,
  }: OnDevice & { fixed: Volume; moving: Volume; isDeformable: boolean }): Promise<Registration> => {
    const flat = await findShift(device, project(fixed), project(moving), [0, 0, 0]);
    const rigid = fixed.shape[0] > 1 ? await findShift(device, fixed, moving, flat.shift) : flat;
    const { field, status } = isDeformable
      ? await deform(device, fixed, moving, rigid.shift)
      : { status: "rigid" as const };
    const meanFlow = triple((axis) => (field ? mean(field.vectors[axis]) : 0));
    const spreads = field?.vectors.map((own, axis) =>
      Math.sqrt(mean(own.map((length) => (length - meanFlow[axis]) ** 2))),
    );
    return { ...rigid, field, status, meanFlow, flow: Math.hypot(...(spreads ?? [])) };
  },
);
