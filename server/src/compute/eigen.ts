import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { Random } from "./random";
import { descendingOrder } from "./statistics";

export interface Eigenpairs {
  /** Descending. */
  values: number[];
  vectors: Float64Array[];
}

const DIRECT_LIMIT = 320;
const TOLERANCE = 1e-9;

export function dot(a: Float64Array, b: Float64Array): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

export function addMultiple(target: Float64Array, factor: number, source: Float64Array): void {
  for (let i = 0; i < target.length; i++) target[i] += factor * source[i];
}

/** Makes `vector` a unit vector orthogonal to an orthonormal basis, and returns the length that was left of it. */
export function orthonormalize(vector: Float64Array, basis: Float64Array[]): number {
  // The second pass removes what rounding left of the first.
  for (let pass = 0; pass < 2; pass++) for (const unit of basis) addMultiple(vector, -dot(vector, unit), unit);
  const length = Math.sqrt(dot(vector, vector));
  if (length > 0) for (let i = 0; i < vector.length; i++) vector[i] /= length;
  return length;
}

export function combine(basis: Float64Array[], weights: ArrayLike<number>): Float64Array {
  const vector = new Float64Array(basis[0].length);
  basis.forEach((unit, i) => addMultiple(vector, weights[i], unit));
  return vector;
}

/** All eigenpairs of a small symmetric matrix. */
export function allEigenpairs(size: number, entry: (row: number, column: number) => number): Eigenpairs {
  const matrix = new Matrix(size, size);
  for (let r = 0; r < size; r++) for (let c = r; c < size; c++) matrix.set(r, c, entry(r, c)).set(c, r, entry(r, c));
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(matrix, { assumeSymmetric: true });
  const order = descendingOrder(realEigenvalues);
  return {
    values: order.map((i) => realEigenvalues[i]),
    vectors: order.map((i) => Float64Array.from(eigenvectorMatrix.getColumn(i))),
  };
}

/** The largest eigenpairs of a dense symmetric matrix; for a large one, by Lanczos with full reorthogonalisation. */
export function topEigenpairs(matrix: Float64Array, size: number, count: number): Eigenpairs {
  if (size <= DIRECT_LIMIT) {
    const { values, vectors } = allEigenpairs(size, (row, column) => matrix[row * size + column]);
    return { values: values.slice(0, count), vectors: vectors.slice(0, count) };
  }
  const random = new Random(0);
  const rows = Array.from({ length: size }, (_, row) => matrix.subarray(row * size, (row + 1) * size));
  const scale = rows.reduce((largest, row, i) => Math.max(largest, Math.abs(row[i])), 0);
  const basis: Float64Array[] = [];
  const [diagonal, beside]: number[][] = [[], []];
  let next = new Float64Array(size);
  for (let goal = Math.min(size, 4 * count + 40); ; goal = Math.min(size, Math.ceil(1.4 * goal))) {
    while (basis.length < goal) {
      // At the start, and whenever the basis spans an invariant subspace, go on in a fresh direction.
      if (!beside.at(-1)) orthonormalize((next = next.map(() => random.normal())), basis);
      const unit = next;
      basis.push(unit);
      next = Float64Array.from(rows, (row) => dot(row, unit));
      diagonal.push(dot(next, unit));
      const length = orthonormalize(next, basis);
      beside.push(length > 1e-12 * scale ? length : 0);
    }
    const { values, vectors } = allEigenpairs(goal, (r, c) => (r === c ? diagonal[r] : c === r + 1 ? beside[r] : 0));
    const wanted = vectors.slice(0, count);
    if (goal === size || wanted.every((v) => Math.abs(beside[goal - 1] * v[goal - 1]) <= TOLERANCE * scale)) {
      return { values: values.slice(0, count), vectors: wanted.map((weights) => combine(basis, weights)) };
    }
  }
}
