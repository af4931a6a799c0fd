/** Turns a study's steps into jobs. Each reads the newest cells and groups that the steps before it have made. */
import { join } from "node:path";
import type { Analysis } from "../../analyses/analysis";
import { groupsFileOf } from "../../analyses/cluster-samples/cluster-samples";
import { GROUPS_COLUMN } from "../../analyses/compare-samples/measure";
import { GROUPS_TABLE } from "../../analyses/groups";
import { describeParameters } from "../../analyses/parameters";
import { findAnalysis } from "../../analyses/registry";
import { valuesIn, type Sample } from "../../analyses/samples/samples";
import { RESULT_STORE } from "../../formats/recognise";
import { pathInSheet } from "../../formats/text/sample-sheet";
import type { ParameterSchema, ParameterValues } from "../../protocol/analysis";
import { distinct } from "../../support/collections";
import { UserError } from "../../support/errors";
import type { Size } from "../costs";
import { jointSize } from "../demands";
import type { Study } from "./record";

/** The analyses whose result is the next step's input, and whether its cells keep their ids, and so their groups. */
const KEEPS_IDS: Record<string, boolean | undefined> = {
  resegment: false,
  bin: false,
  "decode-merfish": false,
  crop: true,
  "correct-transcripts": true,
};
/** The analyses that group cells, and whether a group's name means the same in every sample. */
const SHARES_NAMES: Record<string, boolean | undefined> = {
  cluster: false,
  "cluster-samples": true,
  "label-transfer": true,
};
const GROUPS_PARAMETERS = ["cellGroups", "clusters", "groupBy"];

export interface StudyJob {
  /** Undefined for a job over all the samples. */
  sample?: Sample;
  analysis: string;
  input: string;
  out: string;
  parameters: ParameterValues;
  /** The results that it reads. */
  after: string[];
  /** The path of its log and its beacon, without their endings. */
  log: string;
  size: Size;
}

export interface PlannedStep {
  analysis: Analysis;
  /** Such as `2-cluster`. */
  name: string;
  jobs: StudyJob[];
  /** What the sheet that is a joint step's input lists. */
  sheet?: Sample[];
  /** What it takes from earlier steps, in words. */
  links: string[];
}

/** Something that each sample has, and the step that made it. */
interface Source {
  paths: string[];
  step?: PlannedStep;
}

/** The parameters of each sample's job, in which `{column}` stands for its value in the sheet. */
function filledIn(study: Study, described: Record<string, ParameterSchema>, given: ParameterValues): ParameterValues[] {
  const filled = study.samples.map(() => ({ ...given }));
  for (const [name, value] of Object.entries(given)) {
    const column = typeof value === "string" ? /^\{(\w+)\}$/.exec(value)?.[1] : undefined;
    if (column === undefined || !Object.hasOwn(described, name)) continue;
    const { flag, path, keywords } = described[name];
    for (const [s, text] of valuesIn(study.samples, column, flag, true).entries())
      filled[s][name] = path && !keywords?.includes(text) ? pathInSheet(study.sheet ?? study.folder, text) : text;
  }
  return filled;
}

/** The results of the source's step that sample `s` reads, or that all samples do. */
function outsOf(source?: Source, s?: number): string[] {
  const jobs = source?.step?.jobs ?? [];
  return s !== undefined && jobs.at(0)?.sample ? [jobs[s].out] : jobs.map(({ out }) => out);
}

export function planSteps(study: Study): PlannedStep[] {
  const { folder, samples } = study;
  const sizes = samples.map(({ size }) => size);
  let cells: Source = { paths: samples.map(({ run }) => run) };
  let groups: (Source & { isShared: boolean }) | undefined = samples.every(({ facts }) => facts[GROUPS_COLUMN])
    ? { paths: samples.map(({ facts }) => facts[GROUPS_COLUMN]), isShared: true }
    : undefined;

  return study.steps.map(({ analysis: id, parameters }, index) => {
    const [analysis, name] = [findAnalysis(id), `${index + 1}-${id}`];
    const described = describeParameters(analysis.parameters);
    const slot = GROUPS_PARAMETERS.find((key) => described[key]?.path === "file");
    // Clustering reads groups only to split one of them.
    const takesGroups =
      id === "compare-samples" ||
      (slot !== undefined && !(slot in parameters) && (id !== "cluster" || "group" in parameters));
    const given = takesGroups ? groups : undefined;
    if (given?.isShared === false && analysis.checkSamples)
      throw new UserError(
        `Step ${index + 1} cannot compare the groups of step ${given.step?.name}: each sample was clustered alone, so one number means other cells in the next. Use cluster-samples or label-transfer.`,
      );
    const bySample = analysis.checkSamples ? [] : filledIn(study, described, parameters);
    const jobFor = (s?: number): StudyJob => {
      const sample = s === undefined ? undefined : samples[s];
      const own = s === undefined ? parameters : bySample[s];
      return {
        sample,
        analysis: id,
        input: s === undefined ? join(folder, "config", `${name}.csv`) : cells.paths[s],
        out: join(folder, "results", name, sample?.id ?? ""),
        parameters: {
          // One list of new names serves every sample, and a sample may lack a group.
          ...(id === "curate" && { skipAbsent: true }),
          ...own,
          ...(slot && given && s !== undefined && { [slot]: given.paths[s] }),
        },
        after: distinct([...outsOf(cells, s), ...outsOf(given, s)]),
        log: join(folder, "logs", name, sample?.id ?? "all"),
        size: s === undefined ? jointSize(sizes, own.sketchCells ?? described.sketchCells?.default) : samples[s].size,
      };
    };
    const step: PlannedStep = {
      analysis,
      name,
      jobs: analysis.checkSamples ? [jobFor()] : samples.map((_, s) => jobFor(s)),
      sheet:
        analysis.checkSamples &&
        samples.map(({ id, name, facts }, s) => ({
          ...{ id, name, run: cells.paths[s] },
          facts: { ...facts, [GROUPS_COLUMN]: given?.paths[s] ?? "" },
        })),
      links: [
        ...(cells.step ? [`It reads the cells of step ${parseInt(cells.step.name)}.`] : []),
        ...(given ? [`It takes the groups of ${given.step ? `step ${parseInt(given.step.name)}` : "the sheet"}.`] : []),
        ...(id === "curate" && given?.step?.sheet ? ["Each sample's spatial view can then show them."] : []),
      ],
    };

    if (id in KEEPS_IDS) {
      cells = { step, paths: step.jobs.map(({ out }) => join(out, RESULT_STORE)) };
      if (!KEEPS_IDS[id]) groups = undefined;
    } else if (id in SHARES_NAMES || id === "curate") {
      const paths = samples.map((sample, s) =>
        step.sheet ? join(step.jobs[0].out, groupsFileOf(sample)) : join(step.jobs[s].out, `${GROUPS_TABLE}.csv`),
      );
      groups = { step, paths, isShared: SHARES_NAMES[id] ?? given?.isShared ?? "cellGroups" in parameters };
    }
    return step;
  });
}
