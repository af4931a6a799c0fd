import * as vscode from "vscode";
import type { Target, TreeNode } from "../server/src/protocol/requests";
import { listRuns } from "./pick-run";
import type { ServerConnection } from "./server-connection";

/** What a menu passes after the item that was clicked. */
export type Selected = (TreeNode | vscode.Uri)[] | undefined;

export function selectedRuns(selected: Selected): string[] {
  return (Array.isArray(selected) ? selected : []).flatMap((item) =>
    item instanceof vscode.Uri ? [item.fsPath] : item.ref.kind === "run" ? [item.ref.run] : [],
  );
}

/** From a sample sheet, from the selected runs, or from those that the user then ticks. */
export async function newStudy(
  server: ServerConnection,
  subject: TreeNode | vscode.Uri | undefined,
  selected: Selected,
): Promise<Target | undefined> {
  if (subject instanceof vscode.Uri && /\.(csv|tsv|txt)$/i.test(subject.path))
    return { panel: "study", sheet: subject.fsPath };
  const runs = selectedRuns(selected);
  if (runs.length > 1) return { panel: "study", runs };
  const all = await listRuns(server);
  const options = { title: "Which runs? Choose none to load a sample sheet.", canPickMany: true } as const;
  const chosen = all.length > 0 ? await vscode.window.showQuickPick(all, options) : [];
  return chosen && { panel: "study", runs: chosen.map(({ ref }) => ref.run) };
}
