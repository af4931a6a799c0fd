/** A labelled grid of voxels. A rim of OUTSIDE spares every neighbour lookup a test. */
export const EMPTY = -1;
export const OUTSIDE = -2;
export const MAX_LABELS = 32_767;

export class Voxels {
  readonly labels: Int16Array;
  /** From a voxel to the next in x and in y. The next in z follows directly. */
  readonly stepX: number;
  readonly stepY: number;
  /** To the 27 voxels of a neighbourhood, z fastest. */
  readonly around: Int32Array;

  constructor(
    readonly width: number,
    readonly height: number,
    readonly layers: number,
    readonly size: number,
  ) {
    this.stepX = layers + 2;
    this.stepY = (width + 2) * this.stepX;
    this.labels = new Int16Array((height + 2) * this.stepY).fill(OUTSIDE);
    this.eachColumn((first) => {
      for (let z = 0; z < layers; z++) this.labels[first + z] = EMPTY;
    });
    this.around = new Int32Array(27).map(
      (_, i) => (Math.floor(i / 9) - 1) * this.stepY + ((Math.floor(i / 3) % 3) - 1) * this.stepX + (i % 3) - 1,
    );
  }

  /** Depth counts as 1, so a cell's volume is its mean area in µm². */
  get unitVolume(): number {
    return this.size ** 2 / this.layers;
  }

  at(x: number, y: number, z = 0): number {
    return (y + 1) * this.stepY + (x + 1) * this.stepX + z + 1;
  }

  columnOf(x: number): number {
    return Math.max(0, Math.min(this.width - 1, Math.floor(x / this.size)));
  }

  rowOf(y: number): number {
    return Math.max(0, Math.min(this.height - 1, Math.floor(y / this.size)));
  }

  layerOf(z: number): number {
    return Math.min(this.layers - 1, Math.floor(z * this.layers));
  }

  holding(x: number, y: number, z: number): number {
    return this.at(this.columnOf(x), this.rowOf(y), this.layerOf(z));
  }

  eachColumn(visit: (first: number, x: number, y: number) => void): void {
    for (let y = 0; y < this.height; y++) for (let x = 0; x < this.width; x++) visit(this.at(x, y), x, y);
  }

  /** How many of the eight neighbours in its layer have the label. */
  besideWith(voxel: number, label: number): number {
    const { labels, stepX, stepY } = this;
    let count = Number(labels[voxel - stepX] === label) + Number(labels[voxel + stepX] === label);
    for (let at = voxel - stepX; at <= voxel + stepX; at += stepX)
      count += Number(labels[at - stepY] === label) + Number(labels[at + stepY] === label);
    return count;
  }

  /** Fills `to` with the value of each voxel's parent in a coarser grid. */
  inherit<T extends Int16Array | Float32Array>(parent: Voxels, from: T, to: T): T {
    const ratio = Math.round(parent.size / this.size);
    this.eachColumn((first, x, y) => {
      const source = parent.at(Math.floor(x / ratio), Math.floor(y / ratio));
      for (let z = 0; z < this.layers; z++) to[first + z] = from[source + z];
    });
    return to;
  }

  /** Empties all but the largest 26-connected piece of each label that is not spared. */
  keepLargestPieces(labelCount: number, spared?: Uint8Array): void {
    const { labels, around } = this;
    const [pieceOf, queue] = [new Int32Array(labels.length), new Int32Array(labels.length)];
    const [largest, sizes] = [new Int32Array(labelCount), new Int32Array(labelCount)];
    for (let start = 0; start < labels.length; start++) {
      const label = labels[start];
      if (label < 0 || pieceOf[start] > 0) continue;
      let length = 1;
      pieceOf[start] = queue[0] = start;
      for (let i = 0; i < length; i++)
        for (let n = 0, voxel = queue[i]; n < 27; n++) {
          const next = voxel + around[n];
          if (labels[next] !== label || pieceOf[next] > 0) continue;
          pieceOf[next] = start;
          queue[length++] = next;
        }
      if (length > sizes[label]) [largest[label], sizes[label]] = [start, length];
    }
    for (let voxel = 0; voxel < labels.length; voxel++) {
      const label = labels[voxel];
      if (label >= 0 && pieceOf[voxel] !== largest[label] && !spared?.[label]) labels[voxel] = EMPTY;
    }
  }

  /** Each empty voxel within `reach` µm of a label in its layer takes the nearest. */
  expand(reach: number, spared?: Uint8Array): void {
    const { labels, stepX, stepY } = this;
    const limit = reach / this.size;
    const steps: { offset: number; dx: number; dy: number; distance: number }[] = [];
    for (let dy = -Math.floor(limit); dy <= limit; dy++)
      for (let dx = -Math.floor(limit); dx <= limit; dx++)
        steps.push({ offset: dy * stepY + dx * stepX, dx, dy, distance: Math.hypot(dx, dy) });
    const nearestFirst = steps.filter(({ distance }) => distance <= limit).sort((a, b) => a.distance - b.distance);
    const before = labels.slice();
    this.eachColumn((first, x, y) => {
      for (let voxel = first; voxel < first + this.layers; voxel++)
        for (let i = 0; i < nearestFirst.length && labels[voxel] === EMPTY; i++) {
          const { offset, dx, dy } = nearestFirst[i];
          if (x + dx < 0 || x + dx >= this.width || y + dy < 0 || y + dy >= this.height) continue;
          if (!spared?.[before[voxel + offset]]) labels[voxel] = before[voxel + offset];
        }
    });
  }
}

/** The items in each voxel, as linked lists that end in −1. */
export class Occupants {
  readonly first: Int32Array;
  readonly next: Int32Array;

  constructor(voxels: Voxels, places: Int32Array) {
    this.first = new Int32Array(voxels.labels.length);
    this.next = new Int32Array(places.length);
    this.list(places);
  }

  list(places: Int32Array): void {
    const { first, next } = this;
    first.fill(-1);
    for (let i = 0; i < places.length; i++) {
      next[i] = first[places[i]];
      first[places[i]] = i;
    }
  }
}
