/** The server's entry point: it connects the protocol to the workspace. */
import { fileURLToPath } from "node:url";
import {
  createConnection,
  DidChangeWatchedFilesNotification,
  LSPErrorCodes,
  ResponseError,
  type CancellationToken,
  type WorkDoneProgressReporter,
  type WorkspaceFolder,
} from "vscode-languageserver/node";
import { database } from "../formats/tables/duckdb";
import { DID_CHANGE, USER_ERROR, type ServerOptions } from "../protocol/requests";
import { VERSION } from "../support/assets";
import { messageOf, UserError } from "../support/errors";
import { JobService } from "../workspace/job-service";
import { Workspace } from "../workspace/workspace";
import { createHandlers, type Handlers } from "./handlers";
import { LANGUAGE_CAPABILITIES, serveProbeLanguage } from "./probe-language";

const connection = createConnection();

function localPaths(folders?: WorkspaceFolder[] | null): string[] {
  return (folders ?? []).filter(({ uri }) => uri.startsWith("file:")).map(({ uri }) => fileURLToPath(uri));
}

const cancelled = (): ResponseError => new ResponseError(LSPErrorCodes.RequestCancelled, "Cancelled.");

async function answer(
  handler: Handlers[keyof Handlers],
  params: { workDoneToken?: string },
  token: CancellationToken,
): Promise<unknown> {
  // A request that was cancelled while it waited gets a token that never fires.
  if (token.isCancellationRequested) return cancelled();
  const abort = new AbortController();
  const listener = token.onCancellationRequested(() => abort.abort());
  const progress: WorkDoneProgressReporter = connection.window.attachWorkDoneProgress(params.workDoneToken);
  progress.begin("Stroma", 0);
  try {
    return await handler(params as never, {
      signal: abort.signal,
      onProgress: ({ fraction, stage }) => progress.report(Math.floor(100 * fraction), stage),
    });
  } catch (error) {
    if (abort.signal.aborted) return cancelled();
    if (error instanceof UserError) return new ResponseError(USER_ERROR, error.message);
    connection.console.error((error instanceof Error && error.stack) || messageOf(error));
    return new ResponseError(LSPErrorCodes.RequestFailed, messageOf(error));
  } finally {
    listener.dispose();
    progress.done();
  }
}

connection.onInitialize(({ workspaceFolders, initializationOptions, capabilities }) => {
  const options = (initializationOptions ?? {}) as ServerOptions;
  const workspace = new Workspace(localPaths(workspaceFolders), options, (change) => {
    void connection.sendNotification(DID_CHANGE, change);
    checkProbesAgain();
  });
  const checkProbesAgain = serveProbeLanguage(connection, workspace);
  const handlers = createHandlers(workspace, new JobService(workspace, (line) => connection.console.info(line)));
  for (const [method, handler] of Object.entries(handlers)) {
    connection.onRequest(method, (params: object | undefined, token: CancellationToken) =>
      answer(handler, params ?? {}, token),
    );
  }

  connection.onDidChangeWatchedFiles(({ changes }) => {
    if (changes.some(({ uri }) => !/\/(\.git|node_modules|\.stroma-partial-[^/]*)(\/|$)/.test(uri)))
      workspace.noticeChange();
  });
  connection.onInitialized(() => {
    connection.console.info(`Server ${process.pid} started: Stroma ${VERSION}, Node ${process.versions.node}`);
    if (capabilities.workspace?.didChangeWatchedFiles?.dynamicRegistration) {
      void connection.client.register(DidChangeWatchedFilesNotification.type, { watchers: [{ globPattern: "**/*" }] });
    }
    if (capabilities.workspace?.workspaceFolders) {
      connection.workspace.onDidChangeWorkspaceFolders(() => {
        void connection.workspace.getWorkspaceFolders().then((folders) => workspace.setRoots(localPaths(folders)));
      });
    }
    // Started once the runs are found, DuckDB is ready when the user clicks. The first query reports a failure.
    workspace
      .settled()
      .then(database)
      .catch(() => undefined);
  });
  return {
    capabilities: {
      ...LANGUAGE_CAPABILITIES,
      workspace: { workspaceFolders: { supported: true, changeNotifications: true } },
    },
    serverInfo: { name: "stroma", version: VERSION },
  };
});

connection.listen();
