import { readFile, rm } from "node:fs/promises";
import * as vscode from "vscode";
import type { Block } from "../server/src/protocol/blocks";
import { PANEL_METHODS, type FromPanel, type ToPanel } from "../server/src/protocol/panel";
import type { ResultOf, Target } from "../server/src/protocol/requests";
import { asPlainText, explain } from "./errors";
import { withJobNotification } from "./jobs";
import { pickAnalysis, pickRun } from "./pick-run";
import { openPage } from "./review";
import { pickPath, save } from "./saving";
import type { ServerConnection } from "./server-connection";

export interface PanelServices {
  server: ServerConnection;
  open(target: Target): void;
  /** Passes a message to the other tabs that can be seen. */
  tellOthers(sender: Panel, message: ToPanel): void;
  showResult(finished: ResultOf<"stroma/analysis/run">): void;
}

/** One tab: it passes the page's requests to the server, and does for it what needs VS Code. */
export class Panel {
  private readonly requests = new Map<number, vscode.CancellationTokenSource>();
  private job?: vscode.CancellationTokenSource;
  private isOpen = true;

  constructor(
    readonly tab: vscode.WebviewPanel,
    private target: Target,
    /** False for a tab that comes back after a reload. */
    private isNew: boolean,
    private readonly services: PanelServices,
    /** Only for an editor of a file, whose state VS Code does not bring back after a reload. */
    private readonly kept?: { get(): unknown; set(view: unknown): Thenable<void> },
  ) {
    const listeners = [
      tab.webview.onDidReceiveMessage((message: FromPanel) => {
        this.receive(message).catch((error: unknown) => vscode.window.showErrorMessage(asPlainText(explain(error))));
      }),
      services.server.onDidChange((change) => this.post({ type: "didChange", ...change })),
    ];
    tab.onDidDispose(() => {
      this.isOpen = false;
      for (const listener of listeners) listener.dispose();
      for (const request of this.requests.values()) request.cancel();
    });
  }

  show(target: Target): void {
    this.target = target;
    this.tab.reveal();
    this.post({ type: "show", target, isNew: true });
  }

  post(message: ToPanel): void {
    if (this.isOpen) void this.tab.webview.postMessage(message);
  }

  private async receive(message: FromPanel): Promise<void> {
    switch (message.type) {
      case "ready":
        this.post({ type: "show", target: this.target, isNew: this.isNew, keptView: this.kept?.get() });
        this.isNew = false;
        return;
      case "request":
        return this.forward(message);
      case "cancel":
        return this.requests.get(message.id)?.cancel();
      case "open":
        return this.services.open(message.target);
      case "saveFigure":
      case "saveTable":
      case "saveFile":
      case "saveFindings":
      case "saveSelections":
        return save(this.services.server, message);
      case "openPage":
        return openPage(message);
      case "pickPath":
        return this.post({
          type: "response",
          id: message.id,
          result: { path: await pickPath(message.title, message.isFolder) },
        });
      case "linkProbes": {
        const run = await pickRun(this.services.server);
        if (run)
          this.services.open({
            panel: "form",
            run,
            analysis: "probe-off-targets",
            parameters: { optFolder: message.source },
          });
        return;
      }
      case "openBeside": {
        const run = await pickRun(this.services.server);
        return run === undefined ? undefined : this.services.open({ panel: "viewer", run, beside: message });
      }
      case "analyseSelection": {
        const [{ run, file }, analysis] = [message, await pickAnalysis(this.services.server)];
        return (
          analysis && this.services.open({ panel: "form", run, analysis: analysis.id, parameters: { selection: file } })
        );
      }
      case "cameraMove":
        return this.services.tellOthers(this, message);
      case "stopTraining":
        return void (await this.services.server.request("stroma/training/stop", { result: message.result }));
      case "close":
        return void this.tab.dispose();
      case "copy":
        return vscode.env.clipboard.writeText(message.text);
      case "keepView":
        return this.kept?.set(message.view);
      case "startJob":
        return this.runJob(message);
      case "cancelJob":
        return this.job?.cancel();
    }
  }

  private async forward({ id, method, params }: Extract<FromPanel, { type: "request" }>): Promise<void> {
    const cancellation = new vscode.CancellationTokenSource();
    this.requests.set(id, cancellation);
    try {
      if (!PANEL_METHODS.includes(method)) throw new Error(`A panel may not send ${method}.`);
      const result = await this.services.server.request(method, params, cancellation.token);
      const file = (result as { block?: Block } | null)?.block?.file;
      const bytes =
        file === undefined ? undefined : new Uint8Array(await readFile(file).finally(() => rm(file, { force: true })));
      if (!cancellation.token.isCancellationRequested) this.post({ type: "response", id, result, bytes });
    } catch (error) {
      this.post({ type: "response", id, error: explain(error) });
    } finally {
      this.requests.delete(id);
    }
  }

  /** The job goes on if the form is closed. */
  private async runJob({ job, title, trains, whenCancelled }: Extract<FromPanel, { type: "startJob" }>): Promise<void> {
    let wantsCurves = trains;
    const cancellation = (this.job = new vscode.CancellationTokenSource());
    try {
      const finished = await withJobNotification(asPlainText(title), cancellation, (onProgress) =>
        this.services.server.requestWithProgress("stroma/analysis/run", job, cancellation.token, (progress) => {
          onProgress(progress);
          if (wantsCurves) this.services.open({ panel: "training", run: job.run });
          wantsCurves = false;
          this.post({ type: "jobProgress", ...progress });
        }),
      );
      this.services.showResult(finished);
      this.tab.dispose();
    } catch (error) {
      const failed = !cancellation.token.isCancellationRequested;
      const cancelled = `Cancelled. ${whenCancelled ?? "Nothing was saved."}`;
      this.post({ type: "jobEnded", failed, message: failed ? explain(error) : cancelled });
      if (failed && !(this.isOpen && this.tab.visible)) throw error;
    }
  }
}
