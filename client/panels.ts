import { basename, dirname } from "node:path";
import * as vscode from "vscode";
import type { PanelState, ToPanel } from "../server/src/protocol/panel";
import type { ResultOf, Target } from "../server/src/protocol/requests";
import { Panel, type PanelServices } from "./panel";
import { loadPanelPage } from "./panel-page";
import type { RunsView } from "./runs-view";
import type { ServerConnection } from "./server-connection";

const VIEW_TYPE = "stroma.panel";

const isBeside = (target: Target): boolean => target.panel === "viewer" && target.beside !== undefined;

/** Targets with the same key share a tab. Every form gets its own, and so does a view beside another. */
function keyOf(target: Target): string | undefined {
  if (target.panel === "form" || isBeside(target)) return undefined;
  if (target.panel === "study") return target.study && `study:${target.study}`;
  if (target.panel === "probes") return `probes:${target.source}`;
  if (target.panel === "table") return JSON.stringify(target.table);
  return `${target.panel}:${target.panel === "report" && target.result ? target.result : target.run}`;
}

function titleOf(target: Target): string {
  if (target.panel === "table") return target.title;
  if (target.panel === "study") return target.study ? `Study: ${basename(target.study)}` : "New study";
  if (target.panel === "probes") return `Off-targets: ${basename(target.source)}`;
  const run = basename(/^(outs|data\.zarr)$/.test(basename(target.run)) ? dirname(target.run) : target.run);
  if (target.panel === "picture") return `Elements: ${run}`;
  if (target.panel === "align") return `Align: ${run}`;
  if (target.panel === "viewer") return `View: ${run}`;
  if (target.panel === "training") return `Training: ${run}`;
  if (target.panel === "form") return `Run ${target.analysis}: ${run}`;
  return target.result ? `${basename(dirname(target.result))} ${basename(target.result)}` : `Overview: ${run}`;
}

/** Opens the tabs, and brings them back after a reload. */
export class Panels implements PanelServices {
  private readonly byKey = new Map<string, Panel>();
  private readonly all = new Set<Panel>();

  constructor(
    private readonly context: vscode.ExtensionContext,
    readonly server: ServerConnection,
    private readonly runsView: RunsView,
  ) {}

  register(): vscode.Disposable[] {
    return [
      vscode.window.registerWebviewPanelSerializer(VIEW_TYPE, {
        deserializeWebviewPanel: (tab, state?: PanelState) => {
          if (state) this.attach(tab, state.target, false);
          else tab.dispose();
          return Promise.resolve();
        },
      }),
      vscode.window.registerCustomEditorProvider(
        "stroma.experiment",
        {
          openCustomDocument: (uri: vscode.Uri) => ({ uri, dispose: () => undefined }),
          resolveCustomEditor: ({ uri }, tab) =>
            this.attach(tab, { panel: "viewer", run: dirname(uri.fsPath) }, false, uri),
        },
        { webviewOptions: { retainContextWhenHidden: true } },
      ),
    ];
  }

  open(target: Target): void {
    const existing = this.byKey.get(keyOf(target) ?? "");
    if (existing) return existing.show(target);
    const column = isBeside(target) ? vscode.ViewColumn.Beside : vscode.ViewColumn.Active;
    const tab = vscode.window.createWebviewPanel(VIEW_TYPE, titleOf(target), column, {
      retainContextWhenHidden: true,
    });
    this.attach(tab, target, true);
  }

  tellOthers(sender: Panel, message: ToPanel): void {
    for (const panel of this.all) if (panel !== sender && panel.tab.visible) panel.post(message);
  }

  showResult({ run, result, opens }: ResultOf<"stroma/analysis/run">): void {
    this.open(opens);
    void this.runsView.reveal({ kind: "result", run, result });
  }

  private attach(tab: vscode.WebviewPanel, target: Target, isNew: boolean, file?: vscode.Uri): void {
    const memory = this.context.workspaceState;
    const kept = file && {
      get: (): unknown => memory.get(file.path),
      set: (view: unknown) => memory.update(file.path, view),
    };
    const panel = new Panel(tab, target, isNew, this, kept);
    loadPanelPage(tab.webview, this.context.extensionUri, target.panel);
    this.all.add(panel);
    tab.onDidDispose(() => this.all.delete(panel));
    const key = keyOf(target);
    if (key === undefined) return;
    this.byKey.set(key, panel);
    tab.onDidDispose(() => this.byKey.get(key) === panel && this.byKey.delete(key));
  }
}
