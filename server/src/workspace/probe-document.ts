/** What is known about a probe FASTA that is open in an editor. */
import { basename } from "node:path";
import { probeOffTargets } from "../analyses/probe-off-targets/probe-off-targets";
import { reverseComplement } from "../formats/sequences/bases";
import { parseProbeHeader, parseProbes, type Probe, type ProbeFault } from "../formats/sequences/probes";
import type { ProbeFinding } from "../protocol/probes";
import { UserError } from "../support/errors";
import { realPath } from "../support/files";
import { openFindings } from "./probe-findings";
import type { Workspace } from "./workspace";

/** Room for 100,000 probes. */
export const MAX_DOCUMENT_CHARACTERS = 8_000_000;
const SNIFFED_CHARACTERS = 20_000;

export interface JudgedProbe extends Probe {
  /** Absent if no search has seen these bases under this id. */
  verdict?: { isReversed: boolean; finding?: ProbeFinding };
}

export interface ProbeDocument {
  probes: JudgedProbe[];
  faults: ProbeFault[];
}

/** A reference has no header of a probe's form, unless it is small and called probes. */
export function isProbeFasta(path: string, text: string): boolean {
  if (text.length > MAX_DOCUMENT_CHARACTERS) return false;
  const headers = text.slice(0, SNIFFED_CHARACTERS).match(/^[ \t]*>.*/gm) ?? [];
  return /probe/i.test(basename(path)) || headers.some((header) => parseProbeHeader(header.trim().slice(1)));
}

/** A search may have given the gene another name. */
const keyOf = ({ id }: { id: string }): string => id.split("|").toSpliced(1, 1).join("|");

export async function readProbeDocument(workspace: Workspace, path: string, text: string): Promise<ProbeDocument> {
  const { probes, faults } = parseProbes(text);
  await workspace.settled();
  const searches = workspace.results.filter(({ record }) => record?.analysis === probeOffTargets.id);
  const queries = searches.map(({ record }) => String(record?.parameters.query ?? ""));
  // Verdicts are matched by id and bases, so one on a moved or unzipped copy of the file holds too.
  const newest =
    searches.find((_, i) => queries[i] !== "" && realPath(queries[i]) === realPath(path)) ??
    searches.find((_, i) => basename(queries[i]).replace(/\.gz$/i, "") === basename(path));
  const opened =
    newest &&
    (await openFindings(newest.folder).catch((error: unknown) =>
      error instanceof UserError ? undefined : Promise.reject(error as Error),
    ));
  if (!opened) return { probes, faults };
  const oriented = new Map(opened.probes.map((probe) => [keyOf(probe), probe.sequence]));
  const findings = new Map(opened.found.probes.map((finding) => [keyOf(finding), finding]));
  const judged = probes.map((probe): JudgedProbe => {
    const forward = oriented.get(keyOf(probe));
    const isReversed = forward !== probe.sequence;
    if (forward === undefined || (isReversed && forward !== reverseComplement(probe.sequence))) return probe;
    return { ...probe, verdict: { isReversed, finding: findings.get(keyOf(probe)) } };
  });
  return { probes: judged, faults };
}
