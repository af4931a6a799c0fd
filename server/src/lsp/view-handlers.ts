import { rm } from "node:fs/promises";
import type { ViewRequests } from "../protocol/view-requests";
import { findCell, viewGeneList } from "../workspace/view";
import { imageHistogram, imageTile, listImages } from "../workspace/viewer/images";
import { KeptFiles } from "../workspace/viewer/kept-files";
import { viewMolecules } from "../workspace/viewer/molecules";
import { savedViews, saveView } from "../workspace/viewer/saved-views";
import { exportSelections } from "../workspace/viewer/selection-export";
import {
  listSelections,
  putSelection,
  readSelections,
  selectionCells,
  selectionGenes,
} from "../workspace/viewer/selections";
import type { OpenRun } from "../workspace/open-run";
import type { Workspace } from "../workspace/workspace";
import type { Handlers } from "./handlers";

export function viewHandlers(workspace: Workspace): Pick<Handlers, keyof ViewRequests> {
  const done = (): null => null;
  const open = ({ run }: { run: string }): Promise<OpenRun> => workspace.open(run);
  const kept = async (params: { run: string }, kind: "selections" | "views"): Promise<KeptFiles> =>
    KeptFiles.of(workspace, (await open(params)).dataset.path, kind);
  return {
    "stroma/view/images": (params) => listImages(workspace, params),
    "stroma/view/tile": async (params, { signal }) => imageTile(await open(params), params, signal),
    "stroma/view/histogram": async (params, { signal }) => imageHistogram(await open(params), params, signal),
    "stroma/view/molecules": async (params, { signal }) => viewMolecules(await open(params), params, signal),
    "stroma/view/find": async (params) => findCell(await open(params), params.id),
    "stroma/view/geneList": async (params) => viewGeneList(await open(params), params.path),
    "stroma/view/saved": async (params) => savedViews(await kept(params, "views")),
    "stroma/view/save": async (params) => saveView(await kept(params, "views"), params.name, params.state).then(done),
    "stroma/selection/list": async (params) => listSelections(await open(params), await kept(params, "selections")),
    "stroma/selection/cells": async (params) => selectionCells(await open(params), params),
    "stroma/selection/genes": async (params, { signal }) => selectionGenes(await open(params), params, signal),
    "stroma/selection/put": async (params) =>
      putSelection(await open(params), await kept(params, "selections"), params),
    "stroma/selection/remove": async (params) =>
      rm((await kept(params, "selections")).checked(params.file), { force: true }).then(done),
    "stroma/selection/read": async (params) => readSelections(await open(params), params),
    "stroma/selection/export": async (params) =>
      exportSelections(await open(params), params, workspace.knownRuns()).then(done),
  };
}
