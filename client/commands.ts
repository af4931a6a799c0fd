import * as vscode from "vscode";
import type { Target, TreeNode } from "../server/src/protocol/requests";
import { formatBytes } from "../server/src/protocol/text";
import { asPlainText, explain } from "./errors";
import { copyElement, exportRun, joinRuns, removeFromStore } from "./exporting";
import { unlessCancelled } from "./jobs";
import type { Panels } from "./panels";
import { pickRun } from "./pick-run";
import { reviewNow } from "./review";
import type { RunsView } from "./runs-view";
import { pickPath } from "./saving";
import type { ServerConnection } from "./server-connection";
import { newStudy, selectedRuns, type Selected } from "./studies";

/** What a command is given: a node of the view, a folder in the Explorer, or nothing from the palette. */
type Subject = TreeNode | vscode.Uri | undefined;

const RUN_ANALYSIS = "stroma.run.";

async function runOf(server: ServerConnection, subject: Subject): Promise<string | undefined> {
  return subject instanceof vscode.Uri ? subject.fsPath : (subject?.ref.run ?? pickRun(server));
}

async function includeInWorkspace(folder: vscode.Uri): Promise<void> {
  const count = vscode.workspace.workspaceFolders?.length ?? 0;
  if (count === 0) await vscode.commands.executeCommand("vscode.openFolder", folder, { forceReuseWindow: true });
  else if (!vscode.workspace.getWorkspaceFolder(folder))
    vscode.workspace.updateWorkspaceFolders(count, 0, { uri: folder });
}

async function addFolder(): Promise<void> {
  const chosen = await vscode.window.showOpenDialog({
    canSelectFolders: true,
    canSelectFiles: false,
    title: "A folder with Xenium runs",
  });
  if (chosen) await includeInWorkspace(chosen[0]);
}

async function addAddress(server: ServerConnection): Promise<void> {
  const address = await vscode.window.showInputBox({
    title: "Add a run by its address",
    prompt: "The address of the run's folder, of its experiment.xenium, or of its .tar.gz.",
    placeHolder: "https://",
    ignoreFocusOut: true,
  });
  if (!address?.trim()) return;
  const progress = { location: vscode.ProgressLocation.Notification, title: "Looking for the run's files" };
  await vscode.window.withProgress(progress, () => server.setAddresses([...server.addresses, address.trim()]));
}

export function registerCommands(
  context: vscode.ExtensionContext,
  server: ServerConnection,
  runsView: RunsView,
  panels: Panels,
): vscode.Disposable[] {
  async function openDemo(): Promise<void> {
    const folders = (vscode.workspace.workspaceFolders ?? []).map(({ uri }) => uri);
    const parents = [...folders, vscode.Uri.joinPath(context.globalStorageUri, "demo")].map(({ fsPath }) => fsPath);
    const demo = await unlessCancelled("Simulating a run", (token, onProgress) =>
      server.requestWithProgress("stroma/demo", { parents }, token, onProgress),
    );
    if (!demo) return;
    const { run } = demo;
    await includeInWorkspace(vscode.Uri.joinPath(vscode.Uri.file(run), ".."));
    panels.open({ panel: "viewer", run });
    await runsView.reveal({ kind: "run", run });
  }
  const onRun =
    (toTarget: (run: string) => Target) =>
    async (subject: Subject): Promise<void> => {
      const run = await runOf(server, subject);
      if (run) panels.open(toTarget(run));
    };

  const commands: Record<string, (argument: never, selected: Selected) => unknown> = {
    "stroma.open": (target: Target) => panels.open(target),
    "stroma.openViewer": onRun((run) => ({ panel: "viewer", run })),
    "stroma.openOverview": onRun((run) => ({ panel: "report", run })),
    "stroma.openTraining": onRun((run) => ({ panel: "training", run })),
    "stroma.alignByLandmarks": onRun((run) => ({ panel: "align", run })),
    "stroma.openFile": async (file?: vscode.Uri) => {
      const path = file?.fsPath ?? (await pickPath("A table, matrix, image or mask", false));
      if (!path) return;
      await server.setAddresses([...server.addresses, path]);
      panels.open({ panel: /\.(tiff?|btf|png)$/i.test(path) ? "picture" : "viewer", run: path });
    },
    "stroma.export": async (subject: Subject) => {
      const run = await runOf(server, subject);
      if (run) await exportRun(server, run);
    },
    "stroma.review": async (subject: Subject) => {
      const run = await runOf(server, subject);
      if (run) await reviewNow(panels, run);
    },
    "stroma.join": () => joinRuns(server),
    "stroma.copyElement": ({ ref }: TreeNode) => ref.kind === "element" && copyElement(server, ref),
    "stroma.removeFromStore": ({ ref }: TreeNode) =>
      (ref.kind === "element" || ref.kind === "system") && removeFromStore(server, ref),
    "stroma.openOptOutput": async (table?: vscode.Uri) => {
      const source = table?.fsPath ?? (await pickPath("A folder that OPT or stroma opt wrote", true));
      if (source) panels.open({ panel: "probes", source });
    },
    "stroma.revealFolder": ({ ref }: TreeNode) =>
      vscode.commands.executeCommand("revealInExplorer", vscode.Uri.file("result" in ref ? ref.result : ref.run)),
    "stroma.newStudy": async (subject: Subject, selected) => {
      const target = await newStudy(server, subject, selected);
      if (target) panels.open(target);
    },
    "stroma.clearCache": async () => {
      const { bytes } = await server.request("stroma/cache/clear", {});
      void vscode.window.showInformationMessage(`Stroma's cache is cleared, which freed ${formatBytes(bytes)}.`);
    },
    "stroma.refresh": () => server.request("stroma/refresh", {}),
    "stroma.addFolder": addFolder,
    "stroma.addAddress": () => addAddress(server),
    "stroma.removeAddress": ({ ref }: TreeNode) =>
      server.setAddresses(server.addresses.filter((address) => address !== ref.run)),
    "stroma.openDemo": openDemo,
    "stroma.getStarted": () =>
      vscode.commands.executeCommand("workbench.action.openWalkthrough", `${context.extension.id}#start`),
    "stroma.restartServer": () => server.restart(),
  };
  // The manifest has one command per analysis, so the client needs no list of its own.
  const { contributes } = context.extension.packageJSON as { contributes: { commands: { command: string }[] } };
  for (const { command } of contributes.commands) {
    if (!command.startsWith(RUN_ANALYSIS)) continue;
    const analysis = command.slice(RUN_ANALYSIS.length);
    commands[command] = (subject: Subject, selected) => {
      const runs = selectedRuns(selected);
      if (runs.length > 1) return panels.open({ panel: "study", runs, analysis });
      return onRun((run) => ({ panel: "form", run, analysis }))(subject);
    };
  }
  return Object.entries(commands).map(([name, command]) =>
    vscode.commands.registerCommand(name, async (argument: never, selected: Selected) => {
      try {
        await command(argument, selected);
      } catch (error) {
        void vscode.window.showErrorMessage(asPlainText(explain(error)));
      }
    }),
  );
}
