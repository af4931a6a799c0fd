/** The spatial view's selections: their cells and genes, and their files. */
import { rm } from "node:fs/promises";
import { indicesWhere, sum } from "../../compute/statistics";
import { readSelectionFile, selectionJson, type Picked } from "../../formats/shapes/selection-file";
import { pixelUmOf } from "../../formats/xenium/images";
import { matchIds } from "../../model/columns";
import { distinctNames } from "../../model/features";
import { measure } from "../../model/geometry";
import { cellsIn, indexOutline, pointsInside } from "../../ops/selection";
import { categoryColor } from "../../protocol/palette";
import type { ParamsOf, ResultOf } from "../../protocol/requests";
import {
  packCells,
  unpackCells,
  type SelectionGene,
  type SelectionShape,
  type StoredSelection,
} from "../../protocol/selections";
import { FileError } from "../../support/errors";
import { featureSums } from "../feature-index";
import type { OpenRun } from "../open-run";
import { embeddingOf } from "../view";
import type { KeptFiles } from "./kept-files";

const LISTED_GENES = 10;
const MAX_IMPORTED = 200;
/** A gene is listed if its counts are this many standard deviations from what the other side predicts. */
const LEAST_SCORE = 4;

async function shapeOf(run: OpenRun, picked: Picked): Promise<SelectionShape> {
  return picked.outline
    ? { outline: picked.outline }
    : { cells: packCells(await cellsIn(await run.cells(), [picked])) };
}

export async function listSelections(run: OpenRun, files: KeptFiles): Promise<ResultOf<"stroma/selection/list">> {
  const pixelUm = await pixelUmOf(run.dataset);
  const { items, problems } = await files.readAll(async (file): Promise<StoredSelection[]> => {
    const { selections, run: link } = await readSelectionFile(file, pixelUm);
    // Changing one of them would lose the others.
    if (selections.length > 1)
      throw new FileError(file, "it holds several selections", "Move it elsewhere, and import it.");
    const [{ name, color = categoryColor(0) }] = selections;
    return files.isOwn(link) ? [{ name, color, file, ...(await shapeOf(run, selections[0])) }] : [];
  });
  return { selections: items, problems };
}

export async function putSelection(
  run: OpenRun,
  files: KeptFiles,
  { selection, replaces }: ParamsOf<"stroma/selection/put">,
): Promise<StoredSelection> {
  const { name, path } = await files.freeName(selection.name, replaces && files.checked(replaces));
  const { color, outline, cells } = selection;
  const ids = outline ? [] : await (await run.cells()).ids();
  const isIn = unpackCells(cells ?? "", ids.length);
  const picked = outline ? { name, color, outline } : { name, color, cellIds: ids.filter((_, cell) => isIn[cell]) };
  await files.write(path, selectionJson([picked], { run: files.runLink }));
  if (replaces && replaces !== path) await rm(replaces, { force: true });
  return { ...selection, name, file: path };
}

export async function readSelections(
  run: OpenRun,
  { path, unit: given }: ParamsOf<"stroma/selection/read">,
): Promise<ResultOf<"stroma/selection/read">> {
  const { selections, unit, isAssumed } = await readSelectionFile(path, await pixelUmOf(run.dataset), given);
  if (selections.length > MAX_IMPORTED)
    throw new FileError(
      path,
      `it has ${selections.length} names, and the limit is ${MAX_IMPORTED}`,
      "Export the annotations without the cells, or give shapes of a kind one name.",
    );
  const shapes = await Promise.all(selections.map((picked) => shapeOf(run, picked)));
  return { selections: selections.map(({ name, color }, i) => ({ name, color, ...shapes[i] })), unit, isAssumed };
}

export async function selectionCells(
  run: OpenRun,
  { outline, embedding }: ParamsOf<"stroma/selection/cells">,
): Promise<ResultOf<"stroma/selection/cells">> {
  const positions = await (embedding ? embeddingOf(run, embedding) : run.cells());
  return {
    cells: packCells(pointsInside(positions, outline)),
    area: sum(measure(indexOutline(outline).geometry).area),
  };
}

/** Each gene's counts in the marked cells of the view, and in all cells. */
export async function geneCounts(
  run: OpenRun,
  isIn: Uint8Array,
  signal?: AbortSignal,
): Promise<{ gene: string; inside: number; all: number }[]> {
  const ids = await (await run.cells()).ids();
  return run.dataset.matrix.required(async (matrix) => {
    const rows = matchIds(await matrix.cellIds(), ids);
    const { inside, all } = await featureSums(matrix, new Uint8Array(rows.map((row) => isIn[row] ?? 0)), signal);
    const names = distinctNames(matrix.features);
    const genes = indicesWhere(names.length, (f) => matrix.features[f].type === "gene");
    return Array.from(genes, (f) => ({ gene: names[f], inside: inside[f], all: all[f] }));
  });
}

/** Genes are ranked by the Poisson deviance of their counts, which favours neither the rare nor the abundant. */
export async function selectionGenes(
  run: OpenRun,
  { cells, other }: ParamsOf<"stroma/selection/genes">,
  signal: AbortSignal,
): Promise<ResultOf<"stroma/selection/genes">> {
  const count = (await run.cells()).x.length;
  const own = await geneCounts(run, unpackCells(cells, count), signal);
  const theirs = other
    ? (await geneCounts(run, unpackCells(other, count), signal)).map(({ inside }) => inside)
    : own.map(({ inside, all }) => all - inside);
  const [total, theirTotal] = [sum(own.map(({ inside }) => inside)), sum(theirs)];
  const term = (seen: number, expected: number): number => (seen > 0 ? 2 * seen * Math.log(seen / expected) : 0);
  const ranked = own
    .map(({ gene, inside }, g) => {
      const share = (inside + theirs[g]) / (total + theirTotal);
      const deviance = term(inside, share * total) + term(theirs[g], share * theirTotal);
      return {
        gene,
        total: inside,
        log2fc: Math.log2(((inside + 0.5) * theirTotal) / ((theirs[g] + 0.5) * total)),
        deviance,
      };
    })
    .filter(({ deviance }) => deviance >= LEAST_SCORE ** 2)
    .sort((a, b) => b.deviance - a.deviance);
  const side = (sign: number): SelectionGene[] =>
    ranked
      .filter(({ log2fc }) => sign * log2fc > 0)
      .slice(0, LISTED_GENES)
      .map(({ gene, total, log2fc }) => ({ gene, total, log2fc }));
  return { total, higher: side(1), lower: side(-1) };
}
