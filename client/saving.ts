import { homedir } from "node:os";
import * as vscode from "vscode";
import type { FromPanel } from "../server/src/protocol/panel";
import { asPlainText } from "./errors";
import type { ServerConnection } from "./server-connection";

let lastFolder: vscode.Uri | undefined;

/** Asks where to save a figure or a table, and has the server write it. */
export async function save(
  server: ServerConnection,
  message: Extract<FromPanel, { type: "saveFigure" | "saveTable" }>,
): Promise<void> {
  const ending = message.type === "saveFigure" ? message.format : "csv";
  const folder = lastFolder ?? vscode.workspace.workspaceFolders?.[0].uri ?? vscode.Uri.file(homedir());
  const defaultUri = vscode.Uri.joinPath(folder, `${message.name.replace(/[^\p{L}\p{N}_-]+/gu, "_")}.${ending}`);
  const chosen = await vscode.window.showSaveDialog({ defaultUri, filters: { [ending.toUpperCase()]: [ending] } });
  if (!chosen) return;
  if (chosen.scheme !== "file")
    throw new Error("Choose a place on the machine that holds the data, and download the file from there.");
  lastFolder = vscode.Uri.joinPath(chosen, "..");
  const path = chosen.fsPath;
  await vscode.window.withProgress({ location: vscode.ProgressLocation.Window, title: "Saving" }, () =>
    message.type === "saveFigure"
      ? server.request("stroma/figure/export", { spec: message.spec, format: message.format, path })
      : server.request("stroma/table/export", { table: message.table, sort: message.sort, path }),
  );
  void vscode.window.showInformationMessage(asPlainText(`Saved ${path}`));
}
