import { basename } from "node:path";
import * as vscode from "vscode";
import { asPlainText } from "./errors";
import { unlessCancelled } from "./jobs";
import type { PanelServices } from "./panel";

/** A result folder can come from anyone, so its page gets this policy whatever it states itself. */
const POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";

/** Reviews a run with the defaults, without a form. */
export async function reviewNow(services: PanelServices, run: string): Promise<void> {
  const job = { run, analysis: "review", parameters: {} };
  const finished = await unlessCancelled(asPlainText(`Reviewing ${basename(run)}`), (token, onProgress) =>
    services.server.requestWithProgress("stroma/analysis/run", job, token, onProgress),
  );
  if (finished) services.showResult(finished);
}

/** Shows a result's HTML file in a tab, which works over Remote-SSH too. It can run no script and load nothing. */
export async function openPage({ result, file }: { result: string; file: string }): Promise<void> {
  const bytes = await vscode.workspace.fs.readFile(vscode.Uri.joinPath(vscode.Uri.file(result), basename(file)));
  const options = { enableScripts: false, enableForms: false, localResourceRoots: [] };
  const tab = vscode.window.createWebviewPanel("stroma.page", `Report: ${basename(result)}`, vscode.ViewColumn.Active, {
    ...options,
    enableFindWidget: true,
    retainContextWhenHidden: true,
  });
  const page = new TextDecoder().decode(bytes).replace(/^<!DOCTYPE html>/i, "");
  tab.webview.html = `<!DOCTYPE html><meta http-equiv="Content-Security-Policy" content="${POLICY}">${page}`;
}
