import * as vscode from "vscode";
import type { TreeNode } from "../server/src/protocol/requests";
import type { ServerConnection } from "./server-connection";

export async function listRuns(server: ServerConnection): Promise<TreeNode[]> {
  return (await server.request("stroma/tree", {})).filter(({ ref }) => ref.kind === "run");
}

/** Asks only if the workspace has several. */
export async function pickRun(server: ServerConnection): Promise<string | undefined> {
  const runs = await listRuns(server);
  if (runs.length === 0)
    throw new Error('This workspace has no Xenium run. Try "Stroma: Add a Folder" or "Stroma: Open the Demo".');
  return (runs.length === 1 ? runs[0] : await vscode.window.showQuickPick(runs, { placeHolder: "Which run?" }))?.ref
    .run;
}

/** One of the analyses that can be held to a selection. */
export async function pickAnalysis(server: ServerConnection): Promise<{ id: string } | undefined> {
  const analyses = (await server.request("stroma/analyses", {})).filter(
    ({ parameters }) => "selection" in parameters.properties,
  );
  const items = analyses.map(({ id, title, description }) => ({ id, label: title, detail: description }));
  return vscode.window.showQuickPick(items, { placeHolder: "Which analysis of the selection?" });
}
