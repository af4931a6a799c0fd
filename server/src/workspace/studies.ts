/** The editor's studies: making them, starting them, and their nodes in the tree. */
import { basename, join } from "node:path";
import { readSamples, samplesOf } from "../analyses/samples/samples";
import { stopStudy } from "../jobs/study/attempts";
import { planSteps } from "../jobs/study/chain";
import { checkDraft, createStudy } from "../jobs/study/create";
import { detachFromEditor } from "../jobs/study/detach";
import { readStudy } from "../jobs/study/record";
import { startStudy } from "../jobs/study/start";
import { studyStatus } from "../jobs/study/status";
import type { ParamsOf, ResultOf, TreeNode } from "../protocol/requests";
import { progressOf, STUDY_STATES, type StudyDraft, type StudyRequests, type StudyStatus } from "../protocol/study";
import { counted } from "../protocol/text";
import { messageOf } from "../support/errors";
import { isInside, realPath } from "../support/files";
import { requireTrust } from "../support/trust";
import type { JobService } from "./job-service";
import { resultTarget } from "./results-index";
import type { Workspace } from "./workspace";

const STUDIES_FOLDER = "studies";

async function statusOf(workspace: Workspace, folder: string): Promise<StudyStatus> {
  const status = await studyStatus(await readStudy(realPath(folder)));
  const finished = status.steps.flatMap(({ analysis, jobs }) =>
    jobs.flatMap((job) => (job.result ? [{ analysis, job }] : [])),
  );
  const entries = new Map(
    workspace.results.filter((entry) => isInside(entry.folder, folder)).map((entry) => [realPath(entry.folder), entry]),
  );
  // A cluster's file system sends no events.
  if (finished.length > entries.size && workspace.studies.includes(folder)) workspace.noticeChange();
  for (const { analysis, job } of finished) {
    const entry = entries.get(job.result ?? "");
    job.opens = resultTarget(analysis, (entry && workspace.runOf(entry)) ?? "", entry?.folder ?? job.result ?? "");
  }
  return status;
}

type StudyHandlers = { [M in keyof StudyRequests]: (params: ParamsOf<M>) => Promise<ResultOf<M>> };

export function studyHandlers(workspace: Workspace, jobs: JobService): StudyHandlers {
  const parentFor = async ({ samples }: StudyDraft): Promise<string> =>
    join(await workspace.resultsRoot(samples.at(0)?.run ?? ""), STUDIES_FOLDER);
  return {
    "stroma/study/samples": async ({ sheet, runs = [] }) => {
      const samples = await (sheet ? readSamples(sheet) : samplesOf(runs.map((run) => ({ name: "", run, facts: {} }))));
      return samples.map(({ name, run, facts }) => ({ name, run, facts }));
    },
    "stroma/study/plan": async (draft) => {
      requireTrust("run a study");
      return (await checkDraft(draft, jobs.freeFolder(await parentFor(draft), draft.name))).plan;
    },
    "stroma/study/create": async (draft) => {
      requireTrust("run a study");
      const study = await jobs.withFolder(await parentFor(draft), draft.name, (out) =>
        createStudy(draft, out).then(() => out),
      );
      await workspace.rescan();
      return { study };
    },
    "stroma/study/start": async ({ study, on, partition, account }) => {
      if (on === "slurm") await detachFromEditor(study, { on, partition, account });
      else {
        const runner = { queue: jobs.analyses, threads: workspace.options.threads || undefined };
        const { finished } = await startStudy(await readStudy(realPath(study)), { on }, runner);
        // The status has the error.
        void finished.catch(() => undefined).then(() => workspace.noticeChange());
      }
      workspace.noticeChange();
      return null;
    },
    "stroma/study/stop": ({ study }) => stopStudy(study).then(() => null),
    "stroma/study/status": ({ study }) => statusOf(workspace, study),
  };
}

/** A study's `run` is the sheet on which the joint analyses can be run again. */
async function studyNode(folder: string): Promise<TreeNode> {
  const [label, opens] = [basename(folder), { panel: "study", study: folder } as const];
  try {
    const study = await readStudy(realPath(folder));
    const status = await studyStatus(study);
    const joint = planSteps(study).filter(({ sheet }, s) => sheet && status.steps[s].jobs[0].state === "done");
    const { done, all } = progressOf(status);
    return {
      ref: { kind: "study", study: folder, run: joint.at(-1)?.jobs[0].input ?? join(folder, "config", "samples.csv") },
      ...{ label, opens, hasChildren: joint.length > 0, icon: status.state === "failed" ? "warning" : "beaker" },
      description: `${counted(study.samples.length, "sample")} · ${done} of ${counted(all, "job")} done`,
    };
  } catch (error) {
    const message = messageOf(error);
    return {
      ref: { kind: "problem", run: "", message },
      label,
      description: message,
      icon: "warning",
      hasChildren: false,
    };
  }
}

export function studyNodes(workspace: Workspace): Promise<TreeNode[]> {
  return Promise.all(workspace.studies.map(studyNode));
}

export async function studyPreview(folder: string): Promise<ResultOf<"stroma/preview">> {
  const status = await studyStatus(await readStudy(realPath(folder)));
  return {
    title: status.name,
    facts: [
      ["State", STUDY_STATES[status.state]],
      ["Steps", status.steps.map(({ title }) => title).join(" → ")],
      ["Folder", folder],
    ],
    warnings: status.message ? [status.message] : [],
  };
}
