/** Reads a whole run: what it holds, which files are broken, and which contradict each other. */
import { sum } from "../compute/statistics";
import { countMatched, matchIds } from "../model/columns";
import { problemsOf, type Dataset, type Transcripts } from "../model/dataset";
import { countKinds } from "../model/features";
import type { Part } from "../model/part";
import type { RunInfo } from "../protocol/requests";
import { counted, formatNumber } from "../protocol/text";
import { distinct } from "../support/collections";
import { nameOf } from "../support/remote/address";
import {
  annotationSets,
  cellTables,
  compareCopies,
  matrices,
  outlineSets,
  type CellsDigest,
  type Comparison,
  type Findings,
  type MatrixDigest,
} from "./compare-copies";

interface Read<Digest> {
  file: string;
  digest: Digest;
}

const transcriptTables: Comparison<Transcripts, number> = {
  mayWait: true,
  async digest(transcripts) {
    // Finding the extent reads the positions through, which shows up a damaged table.
    await transcripts.extent();
    return transcripts.count;
  },
  difference: (a, b) => (a === b ? undefined : `they have ${formatNumber(a)} and ${counted(b, "transcript")}`),
};

function asItIs<T>(): Comparison<T, T> {
  return { digest: (value) => value, difference: () => undefined };
}

/** Says so if some of `ids`, from `file`, are not cells of the run. */
export function unmatchedIdsMessage(
  file: string,
  ids: string[],
  reference: string,
  referenceIds: string[],
): string | undefined {
  const rows = matchIds(ids, referenceIds);
  const matched = countMatched(rows);
  if (matched === ids.length) return undefined;
  const example = `"${ids[rows.indexOf(-1)]}" is not, where ids look like "${referenceIds[0]}"`;
  const cause = matched === 0 ? "They may come from different runs or segmentations." : "One of them may be a subset.";
  return `${formatNumber(matched)} of the ${counted(ids.length, "cell id")} in ${file} are in ${reference} (${example}). ${cause}`;
}

function matrixAgainstCells(matrix: Read<MatrixDigest>, cells: Read<CellsDigest>): (string | undefined)[] {
  const [inMatrix, inTable] = [matrix.digest, cells.digest];
  const rows = matchIds(inMatrix.ids, inTable.ids);
  const stated = inTable.geneCounts;
  const differing = inMatrix.ids.filter(
    (_, i) => stated && rows[i] >= 0 && Math.abs(stated[rows[i]] - inMatrix.geneCounts[i]) > 0.5,
  );
  return [
    unmatchedIdsMessage(matrix.file, inMatrix.ids, cells.file, inTable.ids) ??
      unmatchedIdsMessage(cells.file, inTable.ids, matrix.file, inMatrix.ids),
    differing.length > 0
      ? `${matrix.file} and ${cells.file} disagree on the transcript counts of ${counted(differing.length, "cell")}, such as ${differing[0]}.`
      : undefined,
  ];
}

export async function inspectDataset(dataset: Dataset, thorough = false): Promise<RunInfo> {
  const findings: Findings = { problems: [], unchecked: [] };
  const parts: RunInfo["parts"] = {};
  async function read<T, D>(
    name: string,
    part: Part<T>,
    how: Comparison<T, D>,
    count: (digest: D) => number,
  ): Promise<Read<D> | undefined> {
    const copy = await compareCopies(part, how, thorough, findings);
    if (copy) parts[name] = { file: nameOf(copy.path), count: count(copy.digest) };
    return copy && { file: nameOf(copy.path), digest: copy.digest };
  }
  const matrix = await read("matrix", dataset.matrix, matrices, ({ ids }) => ids.length);
  const cells = await read("cells", dataset.cells, cellTables, ({ ids }) => ids.length);
  const outlines = await read("cellOutlines", dataset.cellOutlines, outlineSets, ({ count }) => count);
  const nuclei = await read("nucleusOutlines", dataset.nucleusOutlines, outlineSets, ({ count }) => count);
  const transcripts = await read("transcripts", dataset.transcripts, transcriptTables, (count) => count);
  const annotations = await read("annotations", dataset.annotations, annotationSets, ({ hashes }) => hashes.size);
  const panel = await read("panel", dataset.panel, asItIs(), ({ genes }) => genes.length);
  const metrics = await read("metrics", dataset.metrics, asItIs(), ({ size }) => size);
  const manifest = await read("manifest", dataset.manifest, asItIs(), ({ facts }) => facts.length);

  const container = await dataset.elements?.load();
  const conflicts = matrix && cells ? matrixAgainstCells(matrix, cells) : [];
  const reference = cells ?? matrix;
  for (const other of [outlines, nuclei, annotations]) {
    // A store's elements are cut each by its own rule, and need not have the same instances.
    if (reference && other && !dataset.store)
      conflicts.push(unmatchedIdsMessage(other.file, other.digest.ids, reference.file, reference.digest.ids));
  }
  const listed = reference ?? outlines ?? nuclei ?? annotations;
  const cellCount = listed?.digest.ids.length ?? 0;
  const claims = [
    { file: manifest?.file, count: manifest?.digest.cellCount },
    { file: metrics?.file, count: metrics?.digest.get("num_cells_detected") },
  ];
  for (const { file, count } of claims) {
    // Some cells have no outline, so outlines alone contradict only a very different number.
    const tolerance = reference ? 0 : 0.1 * cellCount;
    if (!listed || typeof count !== "number" || Math.abs(count - cellCount) <= tolerance) continue;
    conflicts.push(
      `${file} gives ${counted(count, "cell")} and ${listed.file} has ${formatNumber(cellCount)}. The files may be a subset of the run.`,
    );
  }
  const features = matrix?.digest.matrix.features ?? [];
  if (matrix && panel) {
    const names = new Set(features.flatMap(({ id, name }) => [id, name]));
    const absent = panel.digest.genes.filter(({ id, name }) => !names.has(id) && !names.has(name));
    if (absent.length > 0)
      conflicts.push(
        `${matrix.file} lacks ${counted(absent.length, "gene")} of ${panel.file}, such as ${absent[0].name}.`,
      );
  }

  return {
    kind: dataset.kind,
    name: dataset.name,
    path: dataset.path,
    simulated: manifest?.digest.simulated ?? false,
    cells: cellCount,
    features: countKinds(features),
    geneCounts: sum(matrix?.digest.geneCounts ?? []),
    transcripts: transcripts?.digest ?? null,
    problems: [
      ...distinct([...problemsOf(dataset), ...(container?.problems ?? [])].map(({ message }) => message)),
      ...findings.problems,
      ...conflicts.filter((text) => text !== undefined),
    ],
    parts,
    elements: (container?.elements ?? []).map(({ name, kind, ...rest }) => ({
      name,
      kind,
      systems: "systems" in rest ? [...rest.systems.keys()] : [],
    })),
    unchecked: findings.unchecked,
  };
}
