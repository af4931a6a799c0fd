import * as vscode from "vscode";
import type { NodeRef, TreeNode } from "../server/src/protocol/requests";
import { explain } from "./errors";
import type { ServerConnection } from "./server-connection";

/** Enough of a node for the tree to find the real one. */
function placeholder(ref: NodeRef): TreeNode {
  return { ref, label: "", icon: "blank", hasChildren: true };
}

/** The Xenium Runs view in the Explorer. */
export class RunsView implements vscode.TreeDataProvider<TreeNode>, vscode.Disposable {
  private readonly changed = new vscode.EventEmitter<void>();
  readonly onDidChangeTreeData = this.changed.event;
  private readonly view = vscode.window.createTreeView("stroma.runs", {
    treeDataProvider: this,
    showCollapseAll: true,
    canSelectMany: true,
  });
  private readonly listener: vscode.Disposable;

  constructor(private readonly server: ServerConnection) {
    this.listener = server.onDidChange(({ runs }) => {
      this.changed.fire();
      if (runs) publishRuns(runs);
    });
  }

  async getChildren(parent?: TreeNode): Promise<TreeNode[]> {
    try {
      const nodes = await this.server.request("stroma/tree", { parent: parent?.ref });
      if (!parent) publishRuns(nodes.flatMap(({ ref }) => (ref.kind === "run" ? [ref.run] : [])));
      return nodes;
    } catch (error) {
      const ref = { kind: "problem", run: JSON.stringify(parent?.ref ?? ""), message: explain(error) } as const;
      return [{ ref, label: ref.message, icon: "warning", hasChildren: false }];
    }
  }

  getParent({ ref }: TreeNode): TreeNode | undefined {
    if (ref.kind === "result") return placeholder({ kind: "results", run: ref.run });
    return ref.kind === "results" ? placeholder({ kind: "run", run: ref.run }) : undefined;
  }

  getTreeItem({ ref, label, description, icon, hasChildren, opens }: TreeNode): vscode.TreeItem {
    const { Collapsed, None } = vscode.TreeItemCollapsibleState;
    const item = new vscode.TreeItem(label, hasChildren ? Collapsed : None);
    item.id = JSON.stringify(ref);
    item.description = description;
    item.contextValue =
      ref.kind === "run" && this.server.addresses.includes(ref.run)
        ? "addedRun"
        : "isStored" in ref && ref.isStored
          ? `stored-${ref.kind}`
          : ref.kind;
    item.iconPath = new vscode.ThemeIcon(
      icon,
      icon === "warning" ? new vscode.ThemeColor("list.warningForeground") : undefined,
    );
    item.command = opens && { command: "stroma.open", title: "Open", arguments: [opens] };
    return item;
  }

  async resolveTreeItem(
    item: vscode.TreeItem,
    { ref }: TreeNode,
    token: vscode.CancellationToken,
  ): Promise<vscode.TreeItem> {
    const tooltip = new vscode.MarkdownString();
    try {
      const { title, facts, warnings } = await this.server.request("stroma/preview", { node: ref }, token);
      tooltip.appendMarkdown("**").appendText(title).appendMarkdown("**\n\n");
      for (const [label, value] of facts) tooltip.appendText(`${label}: ${value}`).appendMarkdown("  \n");
      for (const warning of warnings) tooltip.appendMarkdown("\n\n⚠ ").appendText(warning);
    } catch (error) {
      tooltip.appendText(explain(error));
    }
    item.tooltip = tooltip;
    return item;
  }

  /** Does nothing if the run is outside the workspace. */
  async reveal(ref: NodeRef): Promise<void> {
    await this.view.reveal(placeholder(ref), { expand: ref.kind === "run" }).then(undefined, () => undefined);
  }

  /** VS Code starts the view collapsed. This opens it the first time that a workspace has runs. */
  async introduce(memory: vscode.Memento): Promise<void> {
    const [first] = await this.getChildren();
    if (first?.ref.kind !== "run" || memory.get("introduced")) return;
    await memory.update("introduced", true);
    await this.view.reveal(first, { select: false });
  }

  dispose(): void {
    this.listener.dispose();
    this.view.dispose();
  }
}

/** Lets the file Explorer's menu offer analyses on run folders only, and the view say when it is truly empty. */
function publishRuns(runs: string[]): void {
  void vscode.commands.executeCommand(
    "setContext",
    "stroma.runPaths",
    runs.map((run) => vscode.Uri.file(run).fsPath),
  );
  void vscode.commands.executeCommand("setContext", "stroma.searched", true);
}
