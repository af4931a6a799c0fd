import { fork } from "node:child_process";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { createProtocolConnection, IPCMessageReader, IPCMessageWriter } from "vscode-languageserver-protocol/node";
import { ROOT } from "./shell.mjs";

/** Starts the built server on a folder, as the editor does. `listen` may attach handlers before the first message. */
export async function connectToServer(folder, { env = {}, options = {}, listen = () => undefined } = {}) {
  const child = fork(join(ROOT, "dist/server.mjs"), ["--node-ipc"], { execArgv: [], env: { ...process.env, ...env } });
  const connection = createProtocolConnection(new IPCMessageReader(child), new IPCMessageWriter(child));
  connection.onClose(() => connection.dispose());
  listen(connection);
  connection.listen();
  const workspaceFolders = [{ uri: pathToFileURL(folder).href, name: "workspace" }];
  await connection.sendRequest("initialize", {
    processId: null,
    capabilities: {},
    workspaceFolders,
    initializationOptions: options,
  });
  await connection.sendNotification("initialized", {});
  return { child, connection, stop: () => child.connected && child.disconnect() };
}
