/** The content of the off-targets tab. */
import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { findingsOf, geneTable, probeTable, type Found } from "../analyses/probe-off-targets/findings";
import { probeCounts, readOptFolder, type OptFolder } from "../analyses/probe-off-targets/output-folder";
import { GENE_TABLE } from "../analyses/probe-off-targets/probe-off-targets";
import { ALIGNMENTS_FILE } from "../analyses/probe-off-targets/track";
import { eachNamedRow, TARGETS_FILE } from "../formats/opt/tables";
import { unguardText, writeCsv } from "../formats/text/write-csv";
import { readOwnResult, RESULT_FILE, type ResultRecord } from "../jobs/result-record";
import type { AlignedHit, Expression, Findings } from "../protocol/probes";
import { stampOf, statIfPresent } from "../support/files";
import { Recent } from "../support/lazy";
import { saveFile } from "./export";
import type { Workspace } from "./workspace";

export type OpenFindings = OptFolder & { found: Found; record?: ResultRecord };

const opened = new Recent<OpenFindings>(4);

async function addExpression({ pairs }: Found, path: string): Promise<void> {
  const byGenes = new Map(pairs.map((pair) => [`${pair.target}\t${pair.offTarget}`, pair]));
  await eachNamedRow(path, [["target_gene"], ["off_target_gene"], ["expression"]], (field) => {
    const [target, offTarget, verdict, detail] = [
      "target_gene",
      "off_target_gene",
      "expression",
      "expression_detail",
    ].map((name) => unguardText(field(name) ?? ""));
    const pair = byGenes.get(`${target}\t${offTarget}`);
    if (pair && verdict) pair.expression = { verdict: verdict as Expression["verdict"], detail };
  });
}

/** `source` is an output folder, or one table. */
export async function openFindings(source: string): Promise<OpenFindings> {
  const table = (await statIfPresent(source))?.isDirectory() ? join(source, TARGETS_FILE) : source;
  return opened.get(`${source}\n${await stampOf(table).catch(() => Date.now())}`, async () => {
    const read = await readOptFolder(source);
    const found = findingsOf(read.rows, read.judge, probeCounts(read.probes));
    const record = existsSync(join(read.folder, RESULT_FILE)) ? await readOwnResult(read.folder) : undefined;
    if (record?.parameters.expression) await addExpression(found, join(read.folder, `${GENE_TABLE}.csv`));
    return { ...read, found, record };
  });
}

export async function probeFindings(workspace: Workspace, source: string): Promise<Findings> {
  const { folder, table, settings, found, record } = await openFindings(source);
  await workspace.settled();
  const entry = workspace.results.find((result) => result.folder === folder);
  const title = record?.input.name ?? basename(basename(table) === TARGETS_FILE ? folder : table);
  const warnings =
    record?.warnings ??
    (found.probes.length === 0
      ? ["No probe binds anything here, not even its own gene, so this says nothing about off-targets."]
      : []);
  return { ...found, title, settings, warnings, result: record && folder, run: entry && workspace.runOf(entry) };
}

/** All that OPT's tables tell: which bases match. */
function fromCigar(cigar: string, sequence: string): Pick<AlignedHit, "probe" | "site" | "marks"> {
  const columns = cigar.replace(/([=XD])(\d{1,5})/g, (_, symbol: string, count: string) =>
    symbol.repeat(Number(count)),
  );
  let at = 0;
  const probe = Array.from(columns, (column) => (column === "D" ? "-" : (sequence[at++] ?? "?"))).join("");
  return {
    probe,
    site: Array.from(columns, (column, i) => (column === "=" ? probe[i] : "?")).join(""),
    marks: columns.replace(/[^=]/g, " ").replaceAll("=", "|"),
  };
}

export async function probeHits(source: string, id: string): Promise<AlignedHit[]> {
  const { folder, rows, judge, probes } = await openFindings(source);
  const sequence = probes.find((probe) => probe.id === id)?.sequence ?? "";
  const aligned: AlignedHit[] = [];
  for (const { probe, hits, source: name = "" } of rows.filter((row) => row.probe.id === id)) {
    const sites: Pick<AlignedHit, "transcript" | "cigar" | "span" | "probe" | "site" | "marks">[] = [];
    const path = [join(folder, basename(name.toLowerCase()), ALIGNMENTS_FILE), join(folder, ALIGNMENTS_FILE)].find(
      (candidate) => existsSync(candidate),
    );
    if (path) {
      await eachNamedRow(path, [["probe_id"], ["site"]], (field) => {
        if (field("probe_id") !== id) return;
        const [transcript, start, end, cigar, letters, site] = [
          "transcript_id",
          "start",
          "end",
          "cigar",
          "probe",
          "site",
        ].map((column) => field(column) ?? "");
        sites.push({
          transcript,
          cigar,
          span: [Number(start), Number(end)],
          probe: letters,
          site: site.replaceAll(".", " "),
          marks: fromCigar(cigar, "").marks,
        });
      });
    }
    for (const hit of hits) {
      const { gene, type, cigar, transcriptId: transcript } = hit;
      const known = sites.filter((site) => site.transcript === transcript && site.cigar === cigar);
      for (const site of known.length > 0 ? known : [fromCigar(cigar, sequence)])
        aligned.push({
          gene,
          type,
          cigar,
          transcript,
          source: name,
          isOnTarget: judge.isOnTarget(probe, hit),
          ...site,
        });
    }
  }
  return aligned.sort((a, b) => Number(a.isOnTarget) - Number(b.isOnTarget));
}

export async function exportFindings(
  source: string,
  table: "genes" | "probes",
  path: string,
  runs: string[],
): Promise<void> {
  const { found } = await openFindings(source);
  await saveFile(path, runs, (temporary) => writeCsv(temporary, (table === "genes" ? geneTable : probeTable)(found)));
}
