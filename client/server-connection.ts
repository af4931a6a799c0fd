import * as vscode from "vscode";
import {
  CloseAction,
  ErrorAction,
  LanguageClient,
  RevealOutputChannelOn,
  State,
  TransportKind,
  WorkDoneProgress,
  type NodeModule,
} from "vscode-languageclient/node";
import type { JobProgress } from "../server/src/protocol/analysis";
import {
  DID_CHANGE,
  type DidChange,
  type Method,
  type ParamsOf,
  type ResultOf,
  type ServerOptions,
} from "../server/src/protocol/requests";

/** A server that dies this often within a minute will not be mended by starting it again. */
const MAX_QUICK_CRASHES = 8;
const DEBUG_PORT = 6019;

function setting<T>(name: string): T | undefined {
  return vscode.workspace.getConfiguration("stroma").get<T>(name) || undefined;
}

/** The settings that the command line takes from these variables, and that a cluster's jobs inherit. */
const VARIABLES = {
  cacheFolder: "STROMA_CACHE_DIR",
  cacheLimit: "STROMA_CACHE_GB",
  memoryLimit: "STROMA_MEMORY_GB",
  codePage: "STROMA_CODE_PAGE",
  snakemakePath: "STROMA_SNAKEMAKE",
  snakemakeProfile: "STROMA_SNAKEMAKE_PROFILE",
};

function serverEnvironment(): NodeJS.ProcessEnv {
  const env: NodeJS.ProcessEnv = { ...process.env, STROMA_UNTRUSTED: vscode.workspace.isTrusted ? "" : "1" };
  for (const [name, variable] of Object.entries(VARIABLES)) {
    const value = setting<string | number>(name);
    if (value !== undefined) env[variable] = String(value);
  }
  return env;
}

/** The server's process, which is started again whenever it dies. */
export class ServerConnection implements vscode.Disposable {
  private readonly changed = new vscode.EventEmitter<DidChange>();
  readonly onDidChange = this.changed.event;
  readonly log = vscode.window.createOutputChannel("Stroma", { log: true });
  private client: LanguageClient;
  private nextToken = 0;

  constructor(private readonly context: vscode.ExtensionContext) {
    this.client = this.createClient();
  }

  private createClient(): LanguageClient {
    const options = { env: serverEnvironment() };
    const run: NodeModule = {
      module: this.context.asAbsolutePath("dist/server.mjs"),
      transport: TransportKind.ipc,
      runtime: setting("nodePath"),
      options,
    };
    const debug = { ...run, options: { ...options, execArgv: [`--inspect=127.0.0.1:${DEBUG_PORT}`] } };
    let crashes: number[] = [];
    const client = new LanguageClient(
      "stroma",
      "Stroma",
      { run, debug },
      {
        documentSelector: [{ language: "fasta" }],
        outputChannel: this.log,
        revealOutputChannelOn: RevealOutputChannelOn.Never,
        initializationOptions: (): ServerOptions => ({
          resultsFolder: setting("resultsFolder"),
          threads: setting("threads"),
          addresses: this.addresses,
        }),
        errorHandler: {
          error: () => ({ action: ErrorAction.Continue, handled: true }),
          closed: () => {
            crashes = [...crashes.filter((time) => Date.now() - time < 60_000), Date.now()];
            if (crashes.length < MAX_QUICK_CRASHES) return { action: CloseAction.Restart, handled: true };
            return {
              action: CloseAction.DoNotRestart,
              message: 'Stroma\'s server keeps stopping. Read its output, then run "Stroma: Restart Server".',
            };
          },
        },
      },
    );
    client.onNotification(DID_CHANGE, (change: DidChange) => this.changed.fire(change));
    client.onDidChangeState(({ newState }) => {
      if (newState === State.Running) this.changed.fire({ changedRuns: [] });
    });
    return client;
  }

  /** They are kept with the editor and not in the settings, so that no workspace can have Stroma fetch an address. */
  get addresses(): string[] {
    return this.context.workspaceState.get("addresses", []);
  }

  async setAddresses(addresses: string[]): Promise<void> {
    await this.context.workspaceState.update("addresses", await this.request("stroma/addresses", { addresses }));
  }

  /** Starts a new server with the current settings. */
  async restart(): Promise<void> {
    const old = this.client;
    this.client = this.createClient();
    await old.dispose().catch(() => undefined);
    await this.client.start();
  }

  /** The first request starts the server. */
  request<M extends Method>(method: M, params: ParamsOf<M>, token?: vscode.CancellationToken): Promise<ResultOf<M>> {
    return token ? this.client.sendRequest(method, params, token) : this.client.sendRequest(method, params);
  }

  async requestWithProgress<M extends "stroma/analysis/run" | "stroma/convert" | "stroma/demo">(
    method: M,
    params: ParamsOf<M>,
    token: vscode.CancellationToken,
    onProgress: (progress: JobProgress) => void,
  ): Promise<ResultOf<M>> {
    const workDoneToken = `job-${this.nextToken++}`;
    const listener = this.client.onProgress(WorkDoneProgress.type, workDoneToken, (event) => {
      if (event.kind === "report") onProgress({ fraction: (event.percentage ?? 0) / 100, stage: event.message ?? "" });
    });
    try {
      return await this.request(method, { ...params, workDoneToken }, token);
    } finally {
      listener.dispose();
    }
  }

  dispose(): Promise<void> {
    return this.client.dispose();
  }
}
