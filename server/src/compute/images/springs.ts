/** Least squares over a graph: values that are pulled towards targets, and whose differences are pulled too. */
import { addMultiple, dot } from "../eigen";

export interface Spring {
  from: number;
  to: number;
  stiffness: number;
  /** What `to` minus `from` should be. */
  length: number;
}

/** By conjugate gradients. A group of values that nothing pulls towards a target has the mean 0. */
export function relax(targets: ArrayLike<number>, pulls: ArrayLike<number>, springs: Spring[]): Float64Array {
  const residual = Float64Array.from(targets, (target, i) => target * pulls[i]);
  for (const { from, to, stiffness, length } of springs) {
    residual[to] += stiffness * length;
    residual[from] -= stiffness * length;
  }
  const [values, direction] = [new Float64Array(residual.length), residual.slice()];
  const enough = 1e-14 * dot(residual, residual);
  for (let step = 0, left = dot(residual, residual); left > enough && step < 10 * values.length; step++) {
    const force = direction.map((value, i) => value * pulls[i]);
    for (const { from, to, stiffness } of springs) {
      const tension = stiffness * (direction[to] - direction[from]);
      force[to] += tension;
      force[from] -= tension;
    }
    const [distance, before] = [left / dot(direction, force), left];
    addMultiple(values, distance, direction);
    addMultiple(residual, -distance, force);
    left = dot(residual, residual);
    direction.set(residual.map((value, i) => value + (left / before) * direction[i]));
  }
  return values;
}
