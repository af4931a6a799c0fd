/** The top folder's tables, when several annotations were searched. */
import {
  linesOf,
  SOURCE_COLUMN,
  tableAsText,
  TARGETS_COLUMNS,
  TARGETS_FILE,
  targetsFields,
  type OptTable,
  type TargetsRow,
} from "../../formats/opt/tables";
import { distinct, distinctBy } from "../../support/collections";
import { genePairs } from "./findings";
import type { Files } from "./flip";
import type { Judge } from "./options";
import type { Statistics } from "./stat";
import { offTargetTable } from "./track";

export interface PerReference {
  name: string;
  rows: TargetsRow[];
  statistics: Statistics;
}

export function merge(parts: PerReference[], judge: Judge): Files {
  const stacked = (tableOf: (part: PerReference) => OptTable): OptTable => ({
    columns: [...tableOf(parts[0]).columns, SOURCE_COLUMN],
    rows: parts.flatMap((part) => tableOf(part).rows.map((row) => [...row, part.name])),
  });
  const genes = stacked(({ statistics }) => statistics.offTargetGenes);
  const pairsIn = parts.map(
    ({ rows }) => new Map(genePairs(rows, judge, new Map()).map((pair) => [`${pair.target}\t${pair.offTarget}`, pair])),
  );
  const comparison = {
    columns: [
      "target_gene",
      "off_target_gene",
      "n_annotations",
      ...parts.flatMap(({ name }) => [`${name}_n_probes`, `${name}_types`]),
    ],
    rows: distinct(pairsIn.flatMap((pairs) => [...pairs.keys()])).map((key) => {
      const found = pairsIn.map((pairs) => pairs.get(key));
      return [
        ...key.split("\t"),
        found.filter(Boolean).length,
        ...found.flatMap((pair) => [pair?.probes ?? 0, pair?.typesBySource[0][1] ?? []]),
      ];
    }),
  };
  return new Map([
    [TARGETS_FILE, tableAsText(stacked(({ rows }) => ({ columns: TARGETS_COLUMNS, rows: rows.map(targetsFields) })))],
    ["probe2targets_offtargets.tsv", tableAsText(stacked(({ rows }) => offTargetTable(rows)))],
    // OPT keeps only the first annotation's row for each target. The comparison has them all.
    [
      "collapsed_summary_offtargets.tsv",
      tableAsText({ ...genes, rows: distinctBy(genes.rows, ([target]) => String(target)) }),
    ],
    [
      "stat_off_target_probes.txt",
      linesOf(distinct(parts.flatMap(({ statistics }) => statistics.offTargetProbes)).sort()),
    ],
    ["annotation_comparison.tsv", tableAsText(comparison)],
  ]);
}
