import { describeAnalysis } from "../analyses/parameters";
import { ANALYSES, findAnalysis } from "../analyses/registry";
import { runPathOf } from "../formats/open-dataset";
import { removeFromStore } from "../jobs/edit-store";
import type { JobControls } from "../jobs/queue";
import type { Method, ParamsOf, ResultOf } from "../protocol/requests";
import { listElements, picture } from "../workspace/elements";
import { exportFigure, exportResultFile } from "../workspace/export";
import { geneWarnings, warningsForResult, withGeneWarnings, withRunNames } from "../workspace/gene-warnings";
import type { JobService } from "../workspace/job-service";
import { overviewReport } from "../workspace/overview";
import { preview } from "../workspace/previews";
import { exportFindings, probeFindings, probeHits } from "../workspace/probe-findings";
import { resultReport } from "../workspace/reports";
import { attachable } from "../workspace/results-index";
import { studyHandlers } from "../workspace/studies";
import { exportTable, tablePage } from "../workspace/tables";
import { finishedTrainings } from "../workspace/training-runs";
import { treeChildren } from "../workspace/tree";
import {
  openView,
  viewCell,
  viewChoices,
  viewEmbedding,
  viewLayer,
  viewOutlines,
  viewTranscripts,
} from "../workspace/view";
import type { Workspace } from "../workspace/workspace";
import { viewHandlers } from "./view-handlers";

export type Handlers = {
  [M in Method]: (params: ParamsOf<M>, controls: Required<JobControls>) => Promise<ResultOf<M>>;
};

export function createHandlers(workspace: Workspace, jobs: JobService): Handlers {
  const done = (): null => null;
  return {
    ...viewHandlers(workspace),
    ...studyHandlers(workspace, jobs),
    "stroma/cache/clear": () => jobs.clearCache(),
    "stroma/tree": ({ parent }) => treeChildren(workspace, parent),
    "stroma/preview": ({ node }) => preview(workspace, node),
    "stroma/refresh": () => workspace.rescan(true).then(done),
    "stroma/addresses": ({ addresses }) => workspace.setAddresses(addresses),
    "stroma/report": async ({ run, result }) =>
      result
        ? withGeneWarnings(await resultReport(result, run), await warningsForResult(workspace, result))
        : overviewReport(await workspace.open(run)),
    "stroma/info": ({ run }) => jobs.info(run),
    "stroma/table/page": ({ table, ...page }, { signal }) => tablePage(workspace, table, page, signal),
    "stroma/table/export": ({ table, sort, path }) => exportTable(workspace, table, sort, path).then(done),
    "stroma/figure/export": ({ spec, format, path }) =>
      exportFigure(spec, format, path, workspace.knownRuns()).then(done),
    "stroma/file/export": ({ result, file, path }) =>
      exportResultFile(result, file, path, workspace.knownRuns()).then(done),
    "stroma/view/open": async ({ run }) => openView(await workspace.open(run)),
    "stroma/view/choices": async ({ run }) => {
      const [opened] = await Promise.all([workspace.open(run), workspace.settled()]);
      return viewChoices(
        opened,
        workspace.resultsOf(opened.dataset.path),
        await geneWarnings(workspace, opened.dataset.path),
      );
    },
    "stroma/view/layer": async ({ run, layer }) => viewLayer(await workspace.open(run), layer),
    "stroma/view/embedding": async ({ run, embedding }) => viewEmbedding(await workspace.open(run), embedding),
    "stroma/view/outlines": async ({ run, of, box }) => viewOutlines(await workspace.open(run), of, box),
    "stroma/view/transcripts": async (params, { signal }) =>
      viewTranscripts(await workspace.open(params.run), params, signal),
    "stroma/view/cell": async ({ run, cell }) => viewCell(await workspace.open(run), cell),
    "stroma/elements": async ({ run }) => listElements(await workspace.open(run)),
    "stroma/picture": async (params) => picture(await workspace.open(params.run), params),
    "stroma/attachable": async ({ run }) => {
      await workspace.settled();
      return attachable(workspace.resultsOf(await runPathOf(run)));
    },
    "stroma/convert": (request, controls) => jobs.convert(request, controls),
    "stroma/store/remove": ({ store, elements, system }) =>
      removeFromStore(store, elements, system)
        .then(() => workspace.rescan())
        .then(done),
    "stroma/analyses": () => Promise.resolve(ANALYSES.map(describeAnalysis)),
    "stroma/analysis/plan": (request) => jobs.plan(request),
    "stroma/analysis/suggest": async ({ analysis, parameters }) =>
      (await findAnalysis(analysis).suggest?.(parameters)) ?? {},
    "stroma/analysis/run": (request, controls) => jobs.run(request, controls),
    "stroma/training/live": ({ run }) => jobs.liveTrainings(run),
    "stroma/training/finished": async ({ run }) => {
      await workspace.settled();
      return finishedTrainings(workspace.resultsOf(await runPathOf(run)));
    },
    "stroma/training/stop": ({ result }) => Promise.resolve(jobs.stopTraining(result)).then(done),
    "stroma/probes/findings": async ({ source }) => withRunNames(workspace, await probeFindings(workspace, source)),
    "stroma/probes/hits": ({ source, probe }) => probeHits(source, probe),
    "stroma/probes/export": ({ source, table, path }) =>
      exportFindings(source, table, path, workspace.knownRuns()).then(done),
    "stroma/demo": ({ parents }, controls) => jobs.demo(parents, controls),
  };
}
