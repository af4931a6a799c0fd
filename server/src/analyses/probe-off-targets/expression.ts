/** Whether an off-target gene is expressed enough, in a single-cell reference, to show in its target's map. */
import { dirname } from "node:path";
import { openLabelledCounts, type Counts } from "../../formats/anndata/labelled-counts";
import { withoutVersion } from "../../formats/sequences/annotation";
import { openH5Matrix } from "../../formats/tenx/matrix-tree";
import { openMexFolder } from "../../formats/tenx/matrix-mex";
import type { Expression, GenePair } from "../../protocol/probes";
import { formatNumber, formatPercent } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { statIfPresent } from "../../support/files";

const MATTERS_FROM = { perMillion: 10, share: 0.1 };
const LEAST_CELLS = 10;
const MAX_LABELS = 1000;

async function openCounts(path: string, labelColumn?: string): Promise<Counts> {
  if (/\.h5ad$/i.test(path)) return openLabelledCounts(path, labelColumn);
  if (labelColumn !== undefined)
    throw new FileError(
      path,
      "a 10x matrix has no columns of labels",
      "Leave out --label-column, or use an .h5ad file.",
    );
  const folder = (await statIfPresent(path))?.isDirectory() ? path : /matrix\.mtx(\.gz)?$/i.test(path) && dirname(path);
  const matrix = await (folder ? openMexFolder(folder) : openH5Matrix(path));
  if (!matrix)
    throw new FileError(path, "it holds no count matrix", "Choose an .h5ad file, or a 10x H5 file or MEX folder.");
  return matrix;
}

/** Counts per million of the wanted features in each group of cells that is large enough to tell. */
async function profiles(
  path: string,
  counts: Counts,
  wanted: number[],
): Promise<{ name: string; levels: Map<number, number> }[]> {
  const { labels, features, cellCount } = counts;
  const names = labels?.categories ?? ["all cells"];
  if (names.length > MAX_LABELS)
    throw new FileError(path, `its labels have over ${MAX_LABELS} values`, "Choose a column of cell types.");
  const groupOf = labels?.codes ?? new Int32Array(cellCount);
  const slotOf = Int32Array.from(features, ({ type }) => (type === "gene" ? wanted.length : -1));
  wanted.forEach((feature, slot) => (slotOf[feature] = slot));
  // Whether the values are logarithms is known only at the end, so both readings are added up.
  const [plain, unlogged] = [0, 0].map(() => names.map(() => new Float64Array(wanted.length + 1)));
  let [largest, hasFractions] = [0, false];
  await counts.scan(({ cells, features, values }) => {
    for (let i = 0; i < values.length; i++) {
      const [group, slot, value] = [groupOf[cells[i]], slotOf[features[i]], values[i]];
      if (!(value >= 0))
        throw new FileError(path, "it holds scaled or missing values", "Supply counts, or log-normalised counts.");
      if (value === 0 || !(group >= 0 && slot >= 0)) continue;
      plain[group][slot] += value;
      unlogged[group][slot] += Math.expm1(value);
      largest = Math.max(largest, value);
      hasFractions ||= !Number.isInteger(value);
    }
  });
  const sums = hasFractions && largest < 20 ? unlogged : plain;
  const sizes = new Int32Array(names.length);
  for (const group of groupOf) if (group >= 0) sizes[group]++;
  const least = Math.min(LEAST_CELLS, Math.max(...sizes));
  return names.flatMap((name, group) => {
    const total = sums[group].reduce((a, b) => a + b);
    return sizes[group] < least || total === 0
      ? []
      : [{ name, levels: new Map(wanted.map((feature, slot) => [feature, (1e6 * sums[group][slot]) / total])) }];
  });
}

/** The pairs, each with a verdict. It takes every probe to capture equally well wherever it binds. */
export async function withExpression(pairs: GenePair[], path: string, labelColumn?: string): Promise<GenePair[]> {
  const counts = await openCounts(path, labelColumn);
  const [byId, byName] = (["id", "name"] as const).map(
    (key) =>
      new Map(
        counts.features.flatMap((feature, f) =>
          feature.type === "gene" ? [[withoutVersion(feature[key]).toLowerCase(), f] as const] : [],
        ),
      ),
  );
  const find = (id: string, name: string): number | undefined =>
    byId.get(withoutVersion(id).toLowerCase()) ?? byName.get(withoutVersion(name).toLowerCase());
  const found = pairs.map(({ targetId, target, offTargetId, offTarget }) => [
    find(targetId, target),
    find(offTargetId, offTarget),
  ]);
  const wanted = [...new Set(found.flat())].filter((feature) => feature !== undefined);
  if (wanted.length === 0 && pairs.length > 0)
    throw new FileError(
      path,
      `it has none of the affected genes, such as ${pairs[0].target}`,
      "Choose a reference of the same species, with gene symbols or Ensembl ids.",
    );
  const groups = await profiles(path, counts, wanted);

  const judge = (
    { offTarget, target, probes, targetProbes }: GenePair,
    [own, other]: (number | undefined)[],
  ): Expression => {
    if (other === undefined || groups.length === 0)
      return { verdict: "unknown", detail: `${offTarget} is not in the reference.` };
    const measured = groups.map(({ name, levels }) => {
      const level = levels.get(other) ?? 0;
      const stray = (level * probes) / targetProbes;
      const share = own === undefined ? NaN : stray / (stray + (levels.get(own) ?? 0)) || 0;
      return { name, level, share, matters: level >= MATTERS_FROM.perMillion && !(share < MATTERS_FROM.share) };
    });
    const { name, level, share, matters } = measured.reduce((a, b) =>
      (Number(b.matters) - Number(a.matters) || b.level - a.level) > 0 ? b : a,
    );
    const effect = Number.isNaN(share)
      ? `${target} is not in the reference`
      : `about ${formatPercent(share)} of the ${target} signal there`;
    return {
      verdict: matters ? "matters" : "negligible",
      detail: `${formatNumber(Number(level.toPrecision(3)))} per million in ${name}; ${effect}.`,
    };
  };
  return pairs.map((pair, i) => ({ ...pair, expression: pair.isRenamed ? undefined : judge(pair, found[i]) }));
}
