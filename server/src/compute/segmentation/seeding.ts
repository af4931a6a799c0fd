/** The cells that a chain starts from, and the prior segmentation that it is held to. */
import { logit } from "../statistics";
import type { SamplerSettings, Spots } from "./settings";
import { EMPTY, Occupants, type Voxels } from "./voxels";

/** Per voxel: the prior's label, and the log-odds that it is right. */
export interface Prior {
  labels: Int16Array;
  odds: Float32Array;
}

export interface Start {
  /** The prior cells' centres, from the tile's corner. */
  x: Float32Array;
  y: Float32Array;
  isFixed: Uint8Array;
  /** Per column, from a mask or polygons. */
  drawn?: { labels: Int32Array; confidence?: Float32Array };
  fromTranscripts: boolean;
}

/** The most frequent prior cell among a voxel's transcripts. Ties go to the lowest. */
function majority({ first, next }: Occupants, voxel: number, { cell, isNuclear }: Spots, nuclear: number): number {
  let [winner, most] = [EMPTY, 0];
  for (let i = first[voxel]; i >= 0; i = next[i]) {
    if (cell[i] < 0 || isNuclear[i] !== nuclear || cell[i] === winner) continue;
    let votes = 0;
    for (let j = i; j >= 0; j = next[j]) votes += Number(cell[j] === cell[i] && isNuclear[j] === nuclear);
    if (votes > most || (votes === most && cell[i] < winner)) [winner, most] = [cell[i], votes];
  }
  return winner;
}

function fillColumns(voxels: Voxels): void {
  const { labels, layers, stepX, stepY } = voxels;
  voxels.eachColumn((first) => {
    for (let at = first + 1; at < first + layers; at++) if (labels[at] === EMPTY) labels[at] = labels[at - 1];
    for (let at = first + layers - 2; at >= first; at--) if (labels[at] === EMPTY) labels[at] = labels[at + 1];
  });
  for (let at = stepY; at < labels.length - stepY; at++) {
    const label = labels[at - stepX];
    if (labels[at] !== EMPTY || label < 0) continue;
    if (labels[at + stepX] === label && labels[at - stepY] === label && labels[at + stepY] === label)
      labels[at] = label;
  }
}

/** Draws a line through empty space from each of a cell's voxels to its centre. */
function joinPieces(voxels: Voxels, start: Start): void {
  const { labels } = voxels;
  const before = labels.slice();
  voxels.eachColumn((first, x, y) => {
    for (let z = 0; z < voxels.layers; z++) {
      const cell = before[first + z];
      if (cell < 0 || start.isFixed[cell]) continue;
      const dx = voxels.columnOf(start.x[cell]) - x;
      const dy = voxels.rowOf(start.y[cell]) - y;
      for (let step = 1, steps = Math.max(Math.abs(dx), Math.abs(dy)); step <= steps; step++) {
        const at = voxels.at(x + Math.round((dx * step) / steps), y + Math.round((dy * step) / steps), z);
        if (labels[at] === EMPTY) labels[at] = cell;
        else if (labels[at] !== cell) break;
      }
    }
  });
}

/** Labels the voxels. */
export function seedCells(voxels: Voxels, spots: Spots, start: Start, settings: SamplerSettings): Prior {
  const { labels, layers, width } = voxels;
  const prior = { labels: new Int16Array(labels.length).fill(EMPTY), odds: new Float32Array(labels.length) };
  const [nuclearOdds, wholeOdds] = [settings.nuclearReassignmentProb, settings.priorSegReassignmentProb].map((p) =>
    logit(1 - p),
  );
  const places = spots.gene.map((_, i) => voxels.holding(spots.x[i], spots.y[i], spots.z[i]));
  const occupants = new Occupants(voxels, places);
  voxels.eachColumn((first, x, y) => {
    const drawn = start.drawn?.labels[y * width + x] ?? EMPTY;
    const confidence = start.drawn?.confidence?.[y * width + x];
    for (let at = first; at < first + layers; at++)
      if (drawn >= 0) {
        labels[at] = prior.labels[at] = drawn;
        prior.odds[at] = confidence === undefined ? wholeOdds : logit(confidence);
      } else if (start.fromTranscripts) {
        const nucleus = majority(occupants, at, spots, 1);
        prior.labels[at] = nucleus >= 0 ? nucleus : majority(occupants, at, spots, 0);
        prior.odds[at] = nucleus >= 0 ? nuclearOdds : wholeOdds;
        if (nucleus >= 0 || settings.useCellInitialization) labels[at] = prior.labels[at];
      }
  });

  // A cell that won no voxel falls back on the free ones that hold its transcripts.
  const isSeeded = new Uint8Array(start.x.length);
  for (const label of labels) if (label >= 0) isSeeded[label] = 1;
  spots.cell.forEach((cell, i) => {
    if (cell >= 0 && !isSeeded[cell] && labels[places[i]] === EMPTY) labels[places[i]] = cell;
  });
  fillColumns(voxels);
  if (settings.enforceConnectivity) {
    joinPieces(voxels, start);
    voxels.keepLargestPieces(start.x.length, start.isFixed);
  }
  return prior;
}
