import { readFileSync, rmSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { connectToServer } from "../../scripts/server-client.mjs";
import { unpackBlock } from "../../server/src/protocol/blocks";
import { scratch } from "./fixtures";

/** The built server, spoken to as the editor does. */
export async function startServer(folder, options = {}) {
  const home = scratch();
  const [log, changes, progress] = [[], [], []];
  const diagnostics = new Map();
  const listen = (connection) => {
    connection.onNotification("window/logMessage", ({ message }) => log.push(message));
    connection.onNotification("stroma/didChange", (change) => changes.push(change));
    connection.onNotification("textDocument/publishDiagnostics", (sent) => diagnostics.set(sent.uri, sent.diagnostics));
    connection.onUnhandledProgress(({ value }) => progress.push(value));
  };
  const { child, connection, stop } = await connectToServer(folder, {
    env: { HOME: home, USERPROFILE: home },
    options,
    listen,
  });

  async function request(method, params = {}, ...token) {
    const result = await connection.sendRequest(`stroma/${method}`, params, ...token);
    if (!result?.block) return result;
    const arrays = unpackBlock(result.block, readFileSync(result.block.file));
    rmSync(result.block.file);
    return { ...result, ...arrays };
  }
  return {
    child,
    connection,
    diagnostics,
    home,
    changes,
    progress,
    request,
    labels: async (parent) => (await request("tree", { parent })).map(({ label }) => label),
    noticeChange: (path) =>
      connection.sendNotification("workspace/didChangeWatchedFiles", {
        changes: [{ uri: pathToFileURL(path).href, type: 2 }],
      }),
    jobIds: () => log.flatMap((line) => /^Job (\d+) started/.exec(line)?.[1] ?? []).map(Number),
    stop,
  };
}
