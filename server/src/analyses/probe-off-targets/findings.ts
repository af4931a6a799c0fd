/** The off-targets by pair of genes and by probe, for people. */
import type { TargetsRow } from "../../formats/opt/tables";
import type { CsvTable } from "../../formats/text/write-csv";
import {
  biotypeClass,
  typesOf,
  type Binding,
  type Findings,
  type GenePair,
  type ProbeFinding,
} from "../../protocol/probes";
import { compareText, distinct, distinctBy, groupBy } from "../../support/collections";
import { hasSameGeneId, type Judge } from "./options";

/** `probeCounts` has each target's number of probes, where more is known than the rows tell. */
export function genePairs(rows: TargetsRow[], judge: Judge, probeCounts: Map<string, number>): GenePair[] {
  return [...groupBy(rows, ({ probe }) => probe.gene)].flatMap(([target, own]) => {
    const strays = own.flatMap(({ probe, hits, source = "" }) =>
      hits.filter((hit) => judge.counts(hit) && !judge.isOnTarget(probe, hit)).map((hit) => ({ probe, hit, source })),
    );
    return [...groupBy(strays, ({ hit }) => hit.gene)]
      .sort(([a], [b]) => compareText(a, b))
      .map(([offTarget, found]) => ({
        target,
        targetId: found[0].probe.geneId,
        offTarget,
        offTargetId: found[0].hit.geneId,
        probes: new Set(found.map(({ probe }) => probe.id)).size,
        targetProbes: probeCounts.get(target) ?? new Set(own.map(({ probe }) => probe.id)).size,
        cigars: distinct(found.map(({ hit }) => hit.cigar)).sort(),
        typesBySource: [...groupBy(found, ({ source }) => source)].map(([source, its]): [string, string[]] => [
          source,
          distinct(its.map(({ hit }) => hit.type)).sort(),
        ]),
        isRenamed: found.some(({ probe, hit }) => hasSameGeneId(probe, hit)),
      }));
  });
}

export type Found = Pick<Findings, "counts" | "pairs" | "probes">;

export function findingsOf(rows: TargetsRow[], judge: Judge, probeCounts: Map<string, number>): Found {
  const pairs = genePairs(rows, judge, probeCounts);
  const probes = [...groupBy(rows, ({ probe }) => probe.id).values()].map((same): ProbeFinding => {
    const { probe } = same[0];
    const hits = same.flatMap(({ hits, source = "" }) => hits.map((hit) => ({ ...hit, source })));
    const offTargets = hits
      .filter((hit) => judge.counts(hit) && !judge.isOnTarget(probe, hit))
      .map(({ gene, type, cigar, source }): Binding => ({ gene, type, cigar, source }));
    return {
      id: probe.id,
      gene: probe.gene,
      bindsOwnGene: hits.some((hit) => judge.isOnTarget(probe, hit)),
      offTargets: distinctBy(offTargets, (binding) => Object.values(binding).join("\t")),
    };
  });
  const targetsAmong = (some: GenePair[]): number => new Set(some.map(({ target }) => target)).size;
  const counts = {
    genes: probeCounts.size || new Set(probes.map(({ gene }) => gene)).size,
    affectedGenes: targetsAmong(pairs),
    codingGenes: targetsAmong(pairs.filter((pair) => typesOf(pair).some((type) => biotypeClass(type) === "coding"))),
    probes: [...probeCounts.values()].reduce((a, b) => a + b, 0) || probes.length,
    affectedProbes: probes.filter(({ offTargets }) => offTargets.length > 0).length,
  };
  return { counts, pairs, probes };
}

function byColumns<Row>(rows: Row[], columns: Record<string, (row: Row) => string | number | boolean>): CsvTable {
  return {
    rowCount: rows.length,
    columns: Object.fromEntries(Object.entries(columns).map(([name, value]) => [name, rows.map(value)])),
  };
}

export function geneTable({ pairs }: Found): CsvTable {
  return byColumns(pairs, {
    target_gene: ({ target }) => target,
    target_gene_id: ({ targetId }) => targetId,
    off_target_gene: ({ offTarget }) => offTarget,
    off_target_gene_id: ({ offTargetId }) => offTargetId,
    n_probes: ({ probes }) => probes,
    n_target_probes: ({ targetProbes }) => targetProbes,
    biotypes: (pair) => typesOf(pair).join(" | "),
    cigars: ({ cigars }) => cigars.join(" | "),
    sources: ({ typesBySource }) => typesBySource.map(([source]) => source).join(" | "),
    same_gene_id: ({ isRenamed }) => isRenamed,
    expression: ({ expression }) => expression?.verdict ?? "",
    expression_detail: ({ expression }) => expression?.detail ?? "",
  });
}

export function probeTable({ probes }: Found): CsvTable {
  const triples =
    (key: keyof Binding) =>
    ({ offTargets }: ProbeFinding) =>
      distinctBy(offTargets, ({ gene, type, cigar }) => [gene, type, cigar].join("\t"))
        .map((binding) => binding[key])
        .join(" | ");
  return byColumns(
    probes.filter(({ offTargets }) => offTargets.length > 0),
    {
      probe_id: ({ id }) => id,
      probe_gene: ({ gene }) => gene,
      off_target_genes: triples("gene"),
      biotypes: triples("type"),
      cigars: triples("cigar"),
      sources: ({ offTargets }) => distinct(offTargets.map(({ source }) => source)).join(" | "),
      binds_own_gene: ({ bindsOwnGene }) => bindsOwnGene,
    },
  );
}
