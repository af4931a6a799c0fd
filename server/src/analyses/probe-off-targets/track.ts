/** Lists where each oriented probe binds. */
import { countDifferences, longestRun, type Columns } from "../../compute/sites/tolerance";
import {
  linesOf,
  tableAsText,
  TARGETS_COLUMNS,
  TARGETS_FILE,
  targetsFields,
  type Field,
  type Hit,
  type OptTable,
  type TargetsRow,
} from "../../formats/opt/tables";
import { biotypeClass } from "../../protocol/probes";
import { counted, formatNumber } from "../../protocol/text";
import { compareText, distinct, distinctBy, groupBy } from "../../support/collections";
import { alignmentFile, isMapped, type Files, type Oriented } from "./flip";
import type { Judge, Log, OptOptions } from "./options";
import type { Site } from "./search";

export const [ALIGNMENTS_FILE, STATUS_FILE] = ["hit_alignments.tsv", "probe_status.tsv"];
const HITS_COLUMNS =
  "probe_id target_gene gene_id gene_name transcript_id transcript_type start end cigar differences longest_run on_target below_min_exact_match".split(
    " ",
  );

/** OPT's form: the symbol before the count, and X for every base of the probe that does not match. */
export function cigarOf(columns: Columns): string {
  return columns.replace(/[IS]/g, "X").replace(/=+|X+|D+/g, (run) => `${run[0]}${run.length}`);
}

function spelledOut(letters: string, columns: Columns, fillers: Record<string, string>): string {
  if (!/[DIS]/.test(columns)) return letters;
  let at = 0;
  return Array.from(columns, (column) => fillers[column] ?? letters[at++]).join("");
}

type Placed = Omit<Site, "transcript" | "transcriptLength"> & Hit & { isOnTarget: boolean };

function placedSites({ probe, sites }: Oriented, judge: Judge): Placed[] {
  return sites
    .map((site): Placed => {
      const { id, geneId, gene, type } = site.transcript;
      const { from, to, columns, spelling } = site;
      return {
        from,
        to,
        columns,
        spelling,
        transcriptId: id,
        geneId,
        gene,
        type,
        cigar: cigarOf(columns),
        isOnTarget: judge.isOnTarget(probe, site.transcript),
      };
    })
    .sort(
      (a, b) =>
        Number(b.isOnTarget) - Number(a.isOnTarget) ||
        compareText(a.gene, b.gene) ||
        compareText(a.transcriptId, b.transcriptId) ||
        compareText(a.cigar, b.cigar) ||
        a.from - b.from,
    );
}

export function offTargetTable(rows: TargetsRow[]): OptTable {
  const describe = (row: TargetsRow): Field[] => {
    const others = [
      ...groupBy(
        row.hits.filter(({ gene }) => gene !== row.probe.gene),
        ({ gene }) => gene,
      ),
    ];
    const classes = others.map(([, hits]) => hits.map(({ type }) => biotypeClass(type)));
    const types = others.map(([, hits], i) =>
      classes[i].includes("coding")
        ? "protein_coding"
        : distinct(hits.map(({ type }) => type))
            .sort()
            .join(";"),
    );
    const concern = classes.flat().includes("coding")
      ? "high"
      : classes.some((ofGene) => !ofGene.includes("pseudogene"))
        ? "medium"
        : "low";
    return [...targetsFields(row), row.probe.gene, others.map(([gene]) => gene), types, concern];
  };
  return {
    columns: [...TARGETS_COLUMNS, "probe_gene", "offtarget_gene_names", "offtarget_gene_types", "concern_level"],
    rows: rows.filter(({ hits }) => hits.some(({ gene }) => gene !== hits[0].gene)).map(describe),
  };
}

function statusOf(match: Oriented, sites: Placed[]): string {
  if (sites.length === 0) return isMapped(match) ? "no_hit" : "unmapped";
  return sites.every(({ isOnTarget }) => isOnTarget)
    ? "specific"
    : sites[0].isOnTarget
      ? "off_target"
      : "off_target_only";
}

export function track(
  oriented: Oriented[],
  judge: Judge,
  { minExactMatch, bam }: OptOptions,
  log: Log,
): { rows: TargetsRow[]; files: Files } {
  const sitesOf = oriented.map((match) => placedSites(match, judge));
  const rows = oriented.flatMap(({ probe }, p) =>
    sitesOf[p].length > 0
      ? [{ probe, hits: distinctBy(sitesOf[p], ({ transcriptId, cigar }) => `${transcriptId} ${cigar}`) }]
      : [],
  );
  const statuses = oriented.map((match, p) => statusOf(match, sitesOf[p]));
  const [unmapped, withoutHit] = ["unmapped", "no_hit"].map((status) =>
    oriented.filter((_, p) => statuses[p] === status).map(({ probe }) => probe.id),
  );
  const perSite = (fields: (match: Oriented, site: Placed) => Field[]): Field[][] =>
    oriented.flatMap((match, p) => sitesOf[p].map((site) => fields(match, site)));
  const hits = perSite(({ probe }, { geneId, gene, transcriptId, type, from, to, cigar, columns, isOnTarget }) => {
    const run = longestRun(columns);
    return [
      probe.id,
      probe.gene,
      geneId,
      gene,
      transcriptId,
      type,
      from + 1,
      to,
      cigar,
      countDifferences(columns),
      run,
      isOnTarget,
      run < minExactMatch,
    ];
  });
  const alignments = perSite(({ probe, sequence }, { transcriptId, from, to, cigar, columns, spelling }) => [
    probe.id,
    transcriptId,
    from + 1,
    to,
    cigar,
    spelledOut(sequence, columns, { D: "-" }),
    spelledOut(spelling, columns, { I: "-", S: "." }),
  ]);

  log.result(
    `${counted(unmapped.length, "probe")} unmapped; ${formatNumber(withoutHit.length)} of ${formatNumber(oriented.length - unmapped.length)} mapped probes have no hit`,
  );
  log.result(
    `${counted(hits.length, "site")}, of which ${formatNumber(hits.filter((row) => row.at(-1)).length)} have no exact run of ${minExactMatch} bases`,
  );
  const files: Files = new Map<string, string | Uint8Array>([
    [TARGETS_FILE, tableAsText({ columns: TARGETS_COLUMNS, rows: rows.map(targetsFields) })],
    ["probe2targets_offtargets.tsv", tableAsText(offTargetTable(rows))],
    ["track.unmapped.txt", linesOf(unmapped)],
    ["track.no_hit.txt", linesOf(withoutHit)],
    alignmentFile(
      "track",
      oriented.map(({ probe }) => probe),
      oriented.map((match) => [match]),
      bam,
    ),
    ["hits.tsv", tableAsText({ columns: HITS_COLUMNS, rows: hits })],
    [
      ALIGNMENTS_FILE,
      tableAsText({
        columns: ["probe_id", "transcript_id", "start", "end", "cigar", "probe", "site"],
        rows: alignments,
      }),
    ],
    [
      STATUS_FILE,
      tableAsText({
        columns: ["probe_id", "target_gene", "flipped", "status"],
        rows: oriented.map(({ probe, isFlipped }, p) => [probe.id, probe.gene, isFlipped, statuses[p]]),
      }),
    ],
  ]);
  return { rows, files };
}
