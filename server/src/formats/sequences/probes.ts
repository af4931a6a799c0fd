/** Probe FASTA. One parser serves the analysis, which refuses a fault, and the editor, which marks it. */
import { counted, formatNumber } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { readText } from "../text/decode";
import { notFasta } from "./fasta";

const MAX_PROBES = 500_000;
export const HEADER_STYLES = ">gene_id|gene_name|accession, or >gene (ID) | n | n";

export interface ProbeName {
  /** Always `gene_id|gene_name|accession`, without spaces. */
  id: string;
  geneId: string;
  gene: string;
}

export interface Probe extends ProbeName {
  /** Upper case, with T for U. */
  sequence: string;
  /** Of its header and of its last bases, from 0. */
  line: number;
  lastLine: number;
}

export interface ProbeFault {
  kind: "header" | "duplicate" | "base" | "empty";
  line: number;
  columns?: [from: number, to: number];
  /** Reads on from "line 7". */
  reason: string;
}

export function splitProbeId(id: string): ProbeName | undefined {
  const parts = /^([^|\s]+)\|([^|\s]+)\|([^|\s]+)$/.exec(id);
  return parts ? { id, geneId: parts[1], gene: parts[2] } : undefined;
}

/** `header` is without its ">". The vendor's style numbers codewords, not probes, so it need not be unique. */
export function parseProbeHeader(header: string): (ProbeName & { isVendors: boolean }) | undefined {
  const text = header.trim().slice(0, 1000);
  const vendors = /^([^|\s]+) *\(([^|\s()]+)\) *\| *([^|\s]+) *\| *([^|\s]+)$/.exec(text);
  const name = splitProbeId(
    vendors ? `${vendors[2]}|${vendors[1]}|${vendors[3]}_${vendors[4]}` : text.split(/\s/, 1)[0],
  );
  return name && { ...name, isVendors: vendors !== null };
}

export function parseProbes(text: string): { probes: Probe[]; faults: ProbeFault[] } {
  const [probes, faults]: [Probe[], ProbeFault[]] = [[], []];
  const seen = new Map<string, { line: number; count: number }>();
  let current: Probe | undefined;
  let hasStarted = false;
  text.split(/\r\n?|\n/).forEach((raw, line) => {
    const content = raw.trim();
    if (content === "" || content.startsWith(";") || content.startsWith("#")) return;
    if (content.startsWith(">")) {
      hasStarted = true;
      const name = parseProbeHeader(content.slice(1));
      current = name && { id: name.id, geneId: name.geneId, gene: name.gene, sequence: "", line, lastLine: line };
      if (!name || !current)
        return void faults.push({ kind: "header", line, reason: `is not a probe header (${HEADER_STYLES})` });
      const first = seen.get(name.id);
      if (!first) seen.set(name.id, { line, count: 1 });
      else if (name.isVendors) current.id += `_${++first.count}`;
      else faults.push({ kind: "duplicate", line, reason: `repeats the id ${name.id} of line ${first.line + 1}` });
      probes.push(current);
    } else if (!hasStarted) {
      // A title is harmless, but bases here have lost their header.
      if (/^[ACGTUN]{15,}$/i.test(content))
        faults.push({ kind: "header", line, reason: "has bases with no header above them" });
    } else {
      const bad = /[^ACGTUNRYKMSWBDHV\s]+/i.exec(raw);
      const reason = bad && `has ${JSON.stringify(bad[0].slice(0, 20))}, which is not a base`;
      if (reason) faults.push({ kind: "base", line, columns: [bad.index, bad.index + bad[0].length], reason });
      if (!current) return;
      current.sequence += content.replace(/\s/g, "").toUpperCase().replaceAll("U", "T");
      current.lastLine = line;
    }
  });
  for (const { sequence, line } of probes)
    if (sequence === "") faults.push({ kind: "empty", line, reason: "is a header with no bases under it" });
  return { probes, faults: faults.sort((a, b) => a.line - b.line) };
}

export async function readProbes(path: string): Promise<Probe[]> {
  const { probes, faults } = parseProbes(await readText(path));
  if (faults.length > 0) {
    const others =
      faults.length > 1
        ? `, and there ${faults.length > 2 ? "are" : "is"} ${counted(faults.length - 1, "more fault")}`
        : "";
    throw new FileError(
      path,
      `line ${faults[0].line + 1} ${faults[0].reason}${others}`,
      "Mend it, or check that these are the probes.",
    );
  }
  if (probes.length === 0) throw notFasta(path);
  if (probes.length > MAX_PROBES)
    throw new FileError(path, `it passes the limit of ${formatNumber(MAX_PROBES)} probes`, "Split it.");
  return probes;
}

export function probesAsFasta(probes: Pick<Probe, "id" | "sequence">[]): string {
  return probes.map(({ id, sequence }) => `>${id}\n${sequence}\n`).join("");
}
