/** Sums up the probes' hits by gene. */
import { linesOf, tableAsText, type Field, type OptTable, type TargetsRow } from "../../formats/opt/tables";
import type { ProbeName } from "../../formats/sequences/probes";
import { counted, formatNumber } from "../../protocol/text";
import { compareText, distinct, groupBy } from "../../support/collections";
import type { Files } from "./flip";
import { hasSameGeneId, type Judge, type Log } from "./options";

const COLLAPSED_COLUMNS = ["target_gene", "n", "aligned_to", "n_hits", "n_probes"];
const SHOWN_RENAMINGS = 10;

export interface Statistics {
  offTargetProbes: string[];
  offTargetGenes: OptTable;
  files: Files;
}

function warnOfRenamings(rows: TargetsRow[], judge: Judge, log: Log): void {
  const pairs = distinct(
    rows.flatMap(({ probe, hits }) =>
      hits
        .filter((hit) => hasSameGeneId(probe, hit) && !judge.isOnTarget(probe, hit))
        .map(({ gene }) => `${probe.gene},${gene}`),
    ),
  );
  if (pairs.length === 0) return;
  const shown = `${pairs.slice(0, SHOWN_RENAMINGS).join(" ")}${pairs.length > SHOWN_RENAMINGS ? " …" : ""}`;
  log.warn(
    `The annotation has another name for ${counted(pairs.length, "gene")} with the same id, which then counts as its own off-target. Use --match-gene-id, or these synonym rows: ${shown}`,
  );
}

export function stat(probes: ProbeName[], table: TargetsRow[], judge: Judge, log: Log): Statistics {
  const rank = new Map(probes.map(({ id }, p) => [id, p]));
  const strangers = table.filter(({ probe }) => !rank.has(probe.id));
  if (strangers.length > 0)
    log.warn(
      `${counted(strangers.length, "row")} of the table name probes that the FASTA lacks, such as ${strangers[0].probe.id}.`,
    );
  // A merged table has a row per annotation.
  const rows = [...groupBy(table, ({ probe }) => probe.id).values()]
    .map((same) => ({
      probe: same[0].probe,
      hits: same.flatMap(({ hits }) => hits).filter((hit) => judge.counts(hit)),
    }))
    .sort((a, b) => (rank.get(a.probe.id) ?? rank.size) - (rank.get(b.probe.id) ?? rank.size));
  const strays = ({ probe, hits }: TargetsRow): boolean => hits.some((hit) => !judge.isOnTarget(probe, hit));
  const misses = ({ probe, hits }: TargetsRow): boolean => !hits.some((hit) => judge.isOnTarget(probe, hit));

  const [ofGene, rowsOf] = [groupBy(probes, ({ gene }) => gene), groupBy(rows, ({ probe }) => probe.gene)];
  const targets = distinct([...ofGene.keys(), ...rowsOf.keys()]).flatMap((target) => {
    const own = rowsOf.get(target);
    if (!own) return [];
    const pooled = own.flatMap(({ probe, hits }) => hits.map((hit) => ({ probe, hit })));
    const genes = [...groupBy(pooled, ({ hit }) => hit.gene)]
      .map(([gene, found]) => ({
        gene,
        isOnTarget: judge.isOnTarget(found[0].probe, found[0].hit),
        hits: found.length,
        probes: new Set(found.map(({ probe }) => probe.id)).size,
        ids: distinct(found.map(({ hit }) => hit.geneId)).sort(),
      }))
      .sort((a, b) => Number(b.isOnTarget) - Number(a.isOnTarget) || compareText(a.gene, b.gene));
    const n = ofGene.get(target)?.length ?? own.length;
    const collapsed: Field[] = [
      target,
      n,
      genes.map(({ gene }) => gene),
      genes.map(({ hits }) => hits),
      genes.map(({ probes }) => probes),
    ];
    return [{ target, n, genes, collapsed, strays: own.some(strays), misses: own.every(misses) }];
  });

  const [offTargetProbes, missedProbes] = [strays, misses].map((test) =>
    rows.filter(test).map(({ probe }) => probe.id),
  );
  const [affected, missed] = [targets.filter(({ strays }) => strays), targets.filter(({ misses }) => misses)];
  const offTargetGenes = { columns: COLLAPSED_COLUMNS, rows: affected.map(({ collapsed }) => collapsed) };
  const summary = targets.flatMap(({ target, n, genes }) =>
    genes.map(({ gene, hits, probes, ids }) => [target, n, gene, hits, probes, ids]),
  );
  warnOfRenamings(rows, judge, log);
  log.result(
    `${counted(missedProbes.length, "probe")} missed the target; ${formatNumber(offTargetProbes.length)} have off-targets`,
  );
  log.result(
    `${formatNumber(targets.length)} of ${counted(ofGene.size, "gene")} have a binding probe; ${formatNumber(missed.length)} missed; ${formatNumber(affected.length)} have off-targets`,
  );
  const files: Files = new Map([
    [
      "stat.summary.tsv",
      tableAsText({ columns: ["target_gene", "n", "gene_name", "n_hits", "n_probes", "gene_ids"], rows: summary }),
    ],
    [
      "collapsed_summary.tsv",
      tableAsText({ columns: COLLAPSED_COLUMNS, rows: targets.map(({ collapsed }) => collapsed) }),
    ],
    ["collapsed_summary_offtargets.tsv", tableAsText(offTargetGenes)],
    ["stat_off_target_probes.txt", linesOf(offTargetProbes)],
    ["stat_missed_probes.txt", linesOf(missedProbes)],
    ["stat_off_target_genes.txt", linesOf(affected.map(({ target }) => target))],
    ["stat_missed_genes.txt", linesOf(missed.map(({ target }) => target))],
  ]);
  return { offTargetProbes, offTargetGenes, files };
}
