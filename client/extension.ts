import * as vscode from "vscode";
import { registerCommands } from "./commands";
import { Panels } from "./panels";
import { RunsView } from "./runs-view";
import { ServerConnection } from "./server-connection";

async function offerRestart(server: ServerConnection): Promise<void> {
  const message = "Stroma's new settings apply once its server restarts, which stops any running job.";
  if (await vscode.window.showInformationMessage(message, "Restart Now")) await server.restart();
}

export function activate(context: vscode.ExtensionContext): void {
  const server = new ServerConnection(context);
  const runsView = new RunsView(server);
  const panels = new Panels(context, server, runsView);
  context.subscriptions.push(
    server,
    runsView,
    ...panels.register(),
    ...registerCommands(context, server, runsView, panels),
    vscode.workspace.onDidGrantWorkspaceTrust(() => offerRestart(server)),
    vscode.workspace.onDidChangeConfiguration(
      (change) => change.affectsConfiguration("stroma") && offerRestart(server),
    ),
  );
  void runsView.introduce(context.workspaceState);
}
