/** Analyses that another runs as its steps. Each is an ordinary result, and one that is finished is not made again. */
import { readdir } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import type { Situation, StageDetail, Step, StepRequest, Steps } from "../analyses/analysis";
import { findAnalysis } from "../analyses/registry";
import { inputOptions } from "../formats/input-options";
import { unguardText } from "../formats/text/write-csv";
import type { JobProgress, ParameterValues } from "../protocol/analysis";
import { VERSION } from "../support/assets";
import { distinctBy } from "../support/collections";
import { UserError } from "../support/errors";
import { realPath, sha256Of } from "../support/files";
import { freePath } from "../support/names";
import { checkJob, type AnalysisJob, type CheckedJob } from "./check-job";
import type { Fingerprint } from "./fingerprints";
import { hasGainedFiles, isUnchanged } from "./freshness";
import { readFigures, readOwnResult, type ResultRecord } from "./result-record";
import { openResultTable } from "./result-tables";

/** These decide which cells and files an analysis sees. A step gets them from its parent, and a reused one shares them. */
const INHERITED = ["selection", ...Object.keys(inputOptions.shape)];
const INPUT_DEFAULTS: ParameterValues = inputOptions.parse({});

interface Finished {
  folder: string;
  record: ResultRecord;
}
type Runner = (job: AnalysisJob, onProgress: (progress: JobProgress) => void) => Promise<Finished>;

/** Newest first. */
async function resultsIn(parent: string): Promise<Finished[]> {
  const names = (await readdir(parent).catch(() => [])).filter((name) => !name.startsWith("."));
  const found: Finished[] = [];
  for (const folder of names.map((name) => join(parent, name))) {
    const record = await readOwnResult(folder).catch(() => undefined);
    if (record) found.push({ folder, record });
  }
  return found.sort((a, b) => b.record.createdAt.localeCompare(a.record.createdAt));
}

async function readRows({ folder, record }: Finished, id: string, limit: number): Promise<Record<string, string>[]> {
  if (!record.tables.some((table) => table.id === id && table.rows > 0)) return [];
  const table = await openResultTable(folder, id);
  const names = table.columns.map(({ name }) => name);
  const rows = await table.rows(
    `SELECT ${names.map((name) => table.textSql(name)).join(", ")} FROM ${table.from} LIMIT ${Math.floor(limit)}`,
  );
  return rows.map((row) =>
    Object.fromEntries(names.map((name, c) => [name, unguardText((row[c] as string | null) ?? "")])),
  );
}

/** A user may have deleted some of a result's files. */
async function isWhole({ folder, record }: Finished): Promise<boolean> {
  const present = new Set((await readdir(folder, { recursive: true })).map((file) => file.replaceAll("\\", "/")));
  return [...record.tables, ...record.figures].every(({ file }) => present.has(file));
}

export class StepRunner implements Steps {
  private readonly fingerprints: Fingerprint[] = [];

  constructor(
    private readonly parent: Situation & { parameters: ParameterValues },
    private readonly runAnalysis: Runner,
  ) {}

  /** What the steps drew on is also the parent's input. */
  fingerprintsBeyond(own: Fingerprint[]): Fingerprint[] {
    const keyOf = ({ file, sha256 }: Fingerprint): string => `${sha256} ${file}`;
    const known = new Set(own.map(keyOf));
    return distinctBy(this.fingerprints, keyOf).filter((fingerprint) => !known.has(keyOf(fingerprint)));
  }

  private jobFor({ analysis, folder }: StepRequest, parameters: ParameterValues): AnalysisJob {
    const { dataset, out, seed, threads } = this.parent;
    const target = freePath(join(folder, analysis, basename(out)));
    return { analysis, input: dataset.path, out: target, parameters, settings: { seed, threads } };
  }

  private parametersFor({ analysis, parameters }: StepRequest): ParameterValues {
    const inherited = INHERITED.filter((name) => name in findAnalysis(analysis).parameters.shape);
    return { ...Object.fromEntries(inherited.map((name) => [name, this.parent.parameters[name]])), ...parameters };
  }

  private isOfThisRun({ folder, record: { input } }: Finished): boolean {
    const run = realPath(this.parent.dataset.path);
    return [resolve(realPath(folder), input.relativePath), input.path].some((path) => realPath(path) === run);
  }

  /** A request that cannot run by itself, such as one without its reference, is answered only by what it does say. */
  private async wantedBy(request: StepRequest): Promise<(record: ResultRecord) => boolean> {
    const { seed } = this.parent;
    const given = this.parametersFor(request);
    if (request.reuse === "identical") {
      const { parameters } = await checkJob(this.jobFor(request, given));
      return (record) =>
        record.seed === seed &&
        Object.keys({ ...parameters, ...record.parameters }).every(
          (name) => record.parameters[name] === parameters[name],
        );
    }
    const names = [
      ...INHERITED,
      ...(request.pinned ?? []),
      ...Object.keys(given).filter((name) => given[name] !== undefined),
    ];
    const content = request.drawsOn && (await sha256Of(request.drawsOn));
    // The default seed is no wish for a particular one.
    return (record) =>
      (!content || record.input.fingerprints.some(({ sha256 }) => sha256 === content)) &&
      (seed === 0 || record.seed === seed) &&
      names.every(
        (name) => (record.parameters[name] ?? INPUT_DEFAULTS[name]) === (given[name] ?? INPUT_DEFAULTS[name]),
      );
  }

  private async isCurrent(request: StepRequest, result: Finished): Promise<boolean> {
    const { record } = result;
    // Its parameters name its other files. If one is gone, the job is refused.
    const again: CheckedJob | undefined = await checkJob(this.jobFor(request, record.parameters)).catch(
      (error: unknown) => {
        if (error instanceof UserError) return undefined;
        throw error;
      },
    );
    if (!again || !(await isWhole(result))) return false;
    if (request.readsEveryPart && (await hasGainedFiles(record, again.dataset))) return false;
    return isUnchanged(record, again.dataset, again.otherFiles);
  }

  private adopt(result: Finished, isReused: boolean): Step {
    const { folder, record } = result;
    this.fingerprints.push(...record.input.fingerprints);
    return {
      ...record,
      folder,
      isReused,
      inputs: record.input.fingerprints,
      figures: () => readFigures(folder, record),
      rows: (table, limit) => readRows(result, table, limit),
    };
  }

  async find(request: StepRequest): Promise<Step | undefined> {
    if (request.reuse === "none") return undefined;
    const isWanted = await this.wantedBy(request);
    for (const result of await resultsIn(join(request.folder, request.analysis))) {
      const { analysis, stromaVersion, caution } = result.record;
      const isCandidate = analysis === request.analysis && stromaVersion === VERSION && caution === undefined;
      if (isCandidate && isWanted(result.record) && this.isOfThisRun(result) && (await this.isCurrent(request, result)))
        return this.adopt(result, true);
    }
    return undefined;
  }

  async run(request: StepRequest, report: (fraction: number, detail?: StageDetail) => void): Promise<Step> {
    const found = await this.find(request);
    if (found) return found;
    const { title } = findAnalysis(request.analysis);
    const onProgress = ({ fraction, stage }: JobProgress): void => {
      if (stage !== "") report(fraction, { stage: `${title}: ${stage}` });
    };
    return this.adopt(await this.runAnalysis(this.jobFor(request, this.parametersFor(request)), onProgress), false);
  }
}
