/** From a draft to a study's folder. What can be refused is refused here, and not hours later on a cluster. */
import { cp, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { GROUPS_COLUMN } from "../../analyses/compare-samples/measure";
import { describeParameters, parseParameters } from "../../analyses/parameters";
import { findAnalysis } from "../../analyses/registry";
import { hasColumn, samplesOf, valuesIn } from "../../analyses/samples/samples";
import { openDataset } from "../../formats/open-dataset";
import { MAX_SAMPLES, pathInSheet } from "../../formats/text/sample-sheet";
import type { Dataset } from "../../model/dataset";
import type { StudyDraft, StudyPlan, StudyStep } from "../../protocol/study";
import { distFile, VERSION } from "../../support/assets";
import { UserError } from "../../support/errors";
import { isInside, realPath } from "../../support/files";
import { requireNeededPart, resolvePaths, runSettings } from "../check-job";
import { demandFor, isSizeGuessed, sizeOfDataset } from "../demands";
import { checkNewFolder, publishOutput } from "../output-folder";
import { planSteps, type PlannedStep } from "./chain";
import { MAX_STEPS, STUDY_FILE, STUDY_VERSION, type Study } from "./record";
import { writeConfig } from "./workflow-config";

/** With its paths in full, and without what is left blank. */
function storedStep({ analysis, parameters }: StudyStep): Study["steps"][number] {
  const described = describeParameters(findAnalysis(analysis).parameters);
  const entries = Object.entries(parameters).flatMap(([name, value]) => {
    const { path, keywords = [] } = Object.hasOwn(described, name) ? described[name] : {};
    const isPath = path && typeof value === "string" && !keywords.includes(value) && !/^\{\w+\}$/.test(value);
    return value === undefined ? [] : [[name, isPath ? realPath(value) : value] as const];
  });
  return { analysis, parameters: Object.fromEntries(entries) };
}

async function checkStep({ analysis, jobs, sheet }: PlannedStep, study: Study, datasets: Dataset[]): Promise<string[]> {
  const choices: string[] = [];
  for (const [s, job] of jobs.entries()) {
    const parameters = parseParameters(analysis.parameters, job.parameters);
    const existing = Object.entries(job.parameters).filter(([, value]) => !isInside(String(value), study.folder));
    resolvePaths(analysis, Object.fromEntries(existing), job.input);
    if (sheet && sheet.length < 2) throw new UserError("It needs two samples or more.");
    if (sheet) choices.push(...(analysis.checkSamples?.(sheet, parameters) ?? []));
    else if (job.input === study.samples[s].run) await requireNeededPart(analysis, datasets[s]);
  }
  return choices;
}

export async function checkDraft(draft: StudyDraft, out: string): Promise<{ study: Study; plan: StudyPlan }> {
  if (draft.samples.length === 0) throw new UserError("The study has no sample. Add runs, or choose a sample sheet.");
  if (draft.steps.length === 0) throw new UserError("The study has no step. Add an analysis.");
  if (draft.samples.length > MAX_SAMPLES || draft.steps.length > MAX_STEPS)
    throw new UserError(`A study has at most ${MAX_SAMPLES} samples and ${MAX_STEPS} steps. Split it.`);
  const [folder, samples] = [realPath(out), await samplesOf(draft.samples)];
  await checkNewFolder(
    folder,
    samples.map(({ run }) => run),
  );
  if (hasColumn(samples, GROUPS_COLUMN))
    for (const [s, path] of valuesIn(samples, GROUPS_COLUMN, "the cell groups", true).entries())
      samples[s].facts[GROUPS_COLUMN] = pathInSheet(draft.sheet ?? folder, path);
  const datasets: Dataset[] = [];
  const study: Study = {
    ...{ formatVersion: STUDY_VERSION, stromaVersion: VERSION, createdAt: new Date().toISOString(), folder },
    seed: parseParameters(runSettings, { seed: draft.seed }).seed,
    sheet: draft.sheet && realPath(draft.sheet),
    samples: [],
    steps: draft.steps.map(storedStep),
  };
  for (const sample of samples) {
    const dataset = await openDataset(sample.run);
    datasets.push(dataset);
    study.samples.push({ ...sample, size: await sizeOfDataset(dataset), isSizeGuessed: isSizeGuessed(dataset) });
  }
  const plan: StudyPlan = { folder, jobCount: 0, steps: [] };
  for (const step of planSteps(study)) {
    const choices = await checkStep(step, study, datasets).catch((error: unknown) => {
      const where = `Step ${plan.steps.length + 1} (${step.analysis.title})`;
      throw error instanceof UserError ? new UserError(`${where}: ${error.message}`) : error;
    });
    const demands = step.jobs.map(({ analysis, size }) => demandFor(analysis, size));
    plan.jobCount += step.jobs.length;
    plan.steps.push({
      choices: [...step.links, ...choices],
      memoryBytes: 1e6 * Math.max(...demands.map(({ memoryMb }) => memoryMb)),
      threads: Math.max(...demands.map(({ threads }) => threads)),
    });
  }
  return { study, plan };
}

export async function createStudy(draft: StudyDraft, out: string): Promise<StudyPlan> {
  const { study, plan } = await checkDraft(draft, out);
  await publishOutput(study.folder, [], async (staging) => {
    await cp(distFile("workflow"), join(staging, "workflow"), { recursive: true });
    await writeConfig(study, staging);
    await writeFile(join(staging, STUDY_FILE), `${JSON.stringify({ ...study, folder: undefined }, null, 2)}\n`);
  });
  return plan;
}
