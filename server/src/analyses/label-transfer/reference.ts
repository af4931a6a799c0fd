/** The reference, checked, and cut to the genes that it shares with the run. */
import { Random } from "../../compute/random";
import { groupItems, sequence } from "../../compute/shared";
import { copyRows, mapValues, rowSums, type SparseRows } from "../../compute/sparse";
import { indicesWhere, mean, median, sum } from "../../compute/statistics";
import { labelColumns, openReference, type ReferenceFile } from "../../formats/reference";
import { readTextColumns } from "../../formats/tables/labelled-text";
import { canonicalName } from "../../formats/text/delimited";
import { categoryColumn } from "../../model/columns";
import type { Feature } from "../../model/features";
import { loadRows, type Matrix } from "../../model/matrix";
import { listIn } from "../../ops/filter";
import { categoryColor, UNASSIGNED } from "../../protocol/palette";
import { counted, formatPercent, listSome } from "../../protocol/text";
import { FileError, UserError } from "../../support/errors";
import { logNormalize } from "../cluster/preprocess";
import type { Parameters } from "./parameters";

const LEAST_SHARED = 20;
const USUAL_LABELS = /^(cell_?types?|cell_annotation|annotation|labels?|group|cluster|type)$/;
/** Values on a log scale stay below this. */
const MOST_LOGGED = 25;

/** What a method works from. Both matrices are of the shared genes. */
export interface Reference {
  /** Counts, or values in proportion to them. */
  linear: SparseRows;
  logged: SparseRows;
  ids: string[];
  typeOf: Int32Array;
  types: string[];
  classOf: Int32Array;
  /** Its rows are mean profiles, and not cells. */
  isProfiles: boolean;
  isCounts: boolean;
}

export interface LoadedReference extends Reference {
  /** The run's genes that it has, ascending. */
  shared: Int32Array;
  colors: string[];
  labelColumn?: string;
  /** Of all its cells, before any is left out. */
  quality: { totals: Float64Array; genes: Float64Array; mito: Float64Array };
  losses: { cell_type: string; n_cells: number; n_kept: number }[];
}

const plainId = (id: string): string => id.toUpperCase().replace(/^(ENS\w+)\.\d+$/, "$1");

/** Finds a name among the run's genes, by id or symbol, whatever the case. R writes a point for a hyphen. */
export function geneFinder(genes: Feature[]): (name: string) => number | undefined {
  const keys = [
    (gene: Feature): string => gene.name.replaceAll("-", "."),
    ({ name }: Feature): string => name,
    ({ id }: Feature): string => id,
  ];
  const places = new Map(
    keys.flatMap((keyOf) => genes.map((gene, g): [string, number] => [plainId(keyOf(gene)), g]).reverse()),
  );
  return (name) => places.get(plainId(name));
}

async function labelsOf(
  path: string,
  file: ReferenceFile,
  ids: string[],
  given: Parameters,
): Promise<{ labels: string[]; column?: string }> {
  const columns = given.labels ? await labelColumns(given.labels, ids, given.barcodeColumn) : file.columns;
  const names = [...columns.keys()];
  const usual = names.filter((name) => USUAL_LABELS.test(canonicalName(name)));
  const column =
    given.labelColumn === undefined
      ? names.length === 1
        ? names[0]
        : usual.length === 1
          ? usual[0]
          : undefined
      : (names.find((name) => name === given.labelColumn) ??
        names.find((name) => canonicalName(name) === canonicalName(given.labelColumn ?? "")));
  const labels = column === undefined ? undefined : await columns.get(column)?.();
  if (labels) return { labels, column };
  // Without labels, a few named rows or columns are the types' profiles.
  if (names.length === 0 && ids.length <= 300 && !ids.every((id) => /[ACGT]{8}|^\d+$/.test(id))) return { labels: ids };
  const remedy =
    names.length > 0
      ? `Choose --label-column from: ${listSome(names, 40)}.`
      : "Give a file of cell ids and types with --labels.";
  throw new FileError(
    given.labels ?? path,
    given.labelColumn === undefined || names.length === 0
      ? "it does not say which type each cell is"
      : `it has no column ${given.labelColumn}`,
    remedy,
  );
}

async function typeTable(
  path: string | undefined,
): Promise<Map<string, Partial<Record<"name" | "class" | "color", string>>>> {
  const columns = path
    ? [...(await readTextColumns(path))].filter(([name], c, all) => name !== "" || c > 0 || all.length === 2)
    : [];
  const [name, group, color] = [/^name$/i, /^class$/i, /^colou?r$/i].map(
    (pattern) => columns.slice(1).find(([title]) => pattern.test(title))?.[1],
  );
  const odd = color?.find((hex) => hex !== "" && !/^#[\da-f]{6}$/i.test(hex));
  if (path && (odd ?? !(name ?? group ?? color)))
    throw new FileError(
      path,
      odd ? `"${odd}" is no colour` : "it has none of the columns name, class and color",
      "Write colours like #3b82d6.",
    );
  return new Map(
    columns
      .at(0)?.[1]
      .map((label, row) => [
        label,
        { name: name?.[row] || undefined, class: group?.[row] || undefined, color: color?.[row] || undefined },
      ]),
  );
}

/** Scans the whole matrix once for what the shared genes alone cannot tell. */
async function survey(
  matrix: Matrix,
): Promise<LoadedReference["quality"] & { isWhole: boolean; least: number; most: number }> {
  const [totals, genes, mito] = [0, 0, 0].map(() => new Float64Array(matrix.cellCount));
  const kinds = Uint8Array.from(matrix.features, ({ name, type }) =>
    type !== "gene" ? 0 : /^mt[-.]/i.test(name) ? 2 : 1,
  );
  let [isWhole, least, most] = [true, 0, 0];
  await matrix.scan(({ cells, features, values }) => {
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (value === 0 || kinds[features[i]] === 0) continue;
      totals[cells[i]] += value;
      genes[cells[i]]++;
      if (kinds[features[i]] === 2) mito[cells[i]] += value;
      isWhole &&= Number.isInteger(value);
      least = Math.min(least, value);
      most = Math.max(most, value);
    }
  });
  return { totals, genes, mito: mito.map((counts, cell) => counts / totals[cell] || 0), isWhole, least, most };
}

function passesQuality(
  { totals, mito }: LoadedReference["quality"],
  codes: Int32Array,
  given: Parameters,
  warnings: string[],
): (cell: number) => boolean {
  const limit = (
    stated: number | undefined,
    usual: number,
    flag: string,
    passes: (total: number, bound: number) => boolean,
  ): ((cell: number) => boolean) => {
    const test = (cell: number): boolean => passes(totals[cell], stated ?? usual);
    const lost = (cells: Int32Array): number => cells.filter((cell) => !test(cell)).length / cells.length;
    const labelled = indicesWhere(codes.length, (cell) => codes[cell] >= 0);
    const isHarsh =
      lost(labelled) > 0.1 ||
      [...new Set(codes)].some((type) => lost(labelled.filter((cell) => codes[cell] === type)) > 0.5);
    if (isHarsh)
      warnings.push(
        stated === undefined
          ? `The usual ${flag} of ${usual} would remove ${formatPercent(lost(labelled))} of the reference, or most of a type, so it is not applied.`
          : `${flag} removes ${formatPercent(lost(labelled))} of the reference, or most of a type.`,
      );
    return isHarsh && stated === undefined ? () => true : test;
  };
  const tests = [
    limit(given.refMinCounts, 200, "--ref-min-counts", (total, bound) => total > bound),
    limit(given.refMaxCounts, 10_000, "--ref-max-counts", (total, bound) => total < bound),
  ];
  return (cell) => (mito[cell] < given.refMaxMito || mito[cell] === 0) && tests.every((test) => test(cell));
}

/** Of counts, each row over its total and times the mean total. */
function loggedCounts(counts: SparseRows): SparseRows {
  const logged = mapValues(counts, (count) => count);
  logNormalize(logged, mean(rowSums(counts)));
  return logged;
}

export async function loadReference(
  path: string,
  genes: Feature[],
  given: Parameters,
  seed: number,
  warnings: string[],
): Promise<LoadedReference> {
  const find = geneFinder(genes);
  const excluded = listIn(given.excludeGenes).map((name) => find(name) ?? name);
  const unknown = excluded.find((gene) => typeof gene === "string");
  if (unknown) throw new UserError(`--exclude-genes names ${unknown}, which the run lacks. Check its spelling.`);
  const file = await openReference(path, (name) => find(name) !== undefined, given.labelColumn);
  const { matrix } = file;
  const geneOf = Int32Array.from(
    matrix.features,
    ({ id, name, type }) =>
      [type === "gene" ? (find(id) ?? find(name)) : undefined].map((gene) =>
        gene === undefined || excluded.includes(gene) ? -1 : gene,
      )[0],
  );
  const shared = Int32Array.from(new Set(geneOf.filter((gene) => gene >= 0))).sort();
  const examples = `Its genes look like ${matrix.features[0]?.name}, and the run's like ${genes[0]?.name}.`;
  if (shared.length < LEAST_SHARED)
    throw new FileError(
      path,
      `it shares ${counted(shared.length, "gene")} with the run, and at least ${LEAST_SHARED} are needed`,
      `${examples} Choose a reference of the same species.`,
    );
  if (shared.length < (genes.length - excluded.length) / 2)
    warnings.push(
      `The reference has only ${formatPercent(shared.length / genes.length)} of the panel's genes. It may be of another species, or cut to other genes. ${examples}`,
    );

  const ids = await matrix.cellIds();
  const [{ labels, column: labelColumn }, table, { isWhole, least, most, ...quality }] = [
    await labelsOf(path, file, ids, given),
    await typeTable(given.types),
    await survey(matrix),
  ];
  const all = categoryColumn(
    labels.map((label) => (label.toLowerCase() === UNASSIGNED.toLowerCase() ? "" : (table.get(label)?.name ?? label))),
  );
  const groups = groupItems(
    all.codes.map((code) => code + 1),
    all.categories.length + 1,
  );
  const sizes = all.categories.map((_, type) => groups.starts[type + 2] - groups.starts[type + 1]);
  const isProfiles = labelColumn === undefined || (!isWhole && median(sizes) < 10);
  const [isCounts, isLogged] = [isWhole && least >= 0 && !isProfiles, !isWhole && most < MOST_LOGGED];
  if (!isCounts && !isProfiles)
    warnings.push(
      `The reference does not hold raw counts: its values are ${least < 0 ? "scaled, and the negative ones are taken as 0" : isLogged ? "log-normalised" : "fractions"}. Labels from raw counts are more reliable.`,
    );

  // Features that stand for one gene are summed, and the rest go into a column that is not loaded.
  const placeOf = geneOf.map((gene) => (gene < 0 ? shared.length : shared.indexOf(gene)));
  const remapped: Matrix = {
    ...matrix,
    features: [...Array.from(shared, (gene) => genes[gene]), genes[0]],
    scan: (visit) =>
      matrix.scan((block) =>
        visit({
          ...block,
          features: block.features.map((f) => placeOf[f]),
          values: least < 0 ? block.values.map((value) => Math.max(0, value)) : block.values,
        }),
      ),
  };
  const values = await loadRows(remapped, sequence(shared.length));
  const [passes, random, totals] = [
    isCounts ? passesQuality(quality, all.codes, given, warnings) : () => true,
    new Random(seed, 40),
    rowSums(values),
  ];
  const fewest = isProfiles ? 1 : (given.minCellsPerType ?? (ids.length < 2000 ? 3 : 10));
  const members = all.categories.map((_, type) => {
    const sound = groups.members
      .subarray(groups.starts[type + 1], groups.starts[type + 2])
      .filter((cell) => totals[cell] > 0 && passes(cell));
    return sound.length < fewest
      ? []
      : [...random.permutation(sound.length).slice(0, given.maxCellsPerType)].map((i) => sound[i]);
  });
  const dropped = all.categories.filter((_, type) => members[type].length === 0);
  if (dropped.length > 0)
    warnings.push(
      `Left out of the reference, with under ${counted(fewest, "sound cell")} each: ${listSome(dropped, 30)}.`,
    );
  if (ids.length > sum(sizes))
    warnings.push(`${counted(ids.length - sum(sizes), "cell")} of the reference have no label, and are left out.`);
  const kept = Int32Array.from(members.flat()).sort();
  const { codes: typeOf, categories: types } = categoryColumn(
    Array.from(kept, (cell) => all.categories[all.codes[cell]]),
  );
  if (types.length < 2 || types.length > 300)
    throw new FileError(
      given.labels ?? path,
      `it gives ${counted(types.length, "usable type")}, and from 2 to 300 are needed`,
      "Choose another --label-column, or lower --min-cells-per-type.",
    );
  const own = copyRows(values, kept);
  const described = types.map((type) => [...table].find(([label, { name = label }]) => name === type)?.[1]);
  return {
    ...(isLogged || least < 0
      ? { linear: mapValues(own, (value) => Math.expm1(Math.min(value, MOST_LOGGED))), logged: own }
      : { linear: own, logged: loggedCounts(own) }),
    ...{
      ids: Array.from(kept, (cell) => ids[cell]),
      typeOf,
      types,
      isProfiles,
      isCounts,
      shared,
      labelColumn,
      quality,
    },
    classOf: categoryColumn(types.map((type, t) => described[t]?.class ?? ` ${type}`)).codes,
    colors: types.map((_, t) => described[t]?.color ?? categoryColor(t)),
    losses: all.categories.map((cell_type, type) => ({
      cell_type,
      n_cells: sizes[type],
      n_kept: members[type].length,
    })),
  };
}
