import { homedir } from "node:os";
import { parse } from "node:path";
import * as vscode from "vscode";
import type { FromPanel } from "../server/src/protocol/panel";
import { asPlainText } from "./errors";
import type { ServerConnection } from "./server-connection";

/** The formats that are also their files' endings. All others are CSV. */
const FILE_FORMATS = ["svg", "png", "geojson"];

let lastFolder: vscode.Uri | undefined;

type Saving = Extract<FromPanel, { type: "saveFigure" | "saveTable" | "saveFile" | "saveFindings" | "saveSelections" }>;

function startFolder(): vscode.Uri {
  return lastFolder ?? vscode.workspace.workspaceFolders?.[0].uri ?? vscode.Uri.file(homedir());
}

function pathOf(chosen: vscode.Uri): string {
  if (chosen.scheme !== "file")
    throw new Error("Choose a place on the machine that holds the data, and download or upload the file there.");
  lastFolder = vscode.Uri.joinPath(chosen, "..");
  return chosen.fsPath;
}

export async function pickPath(title: string, isFolder: boolean): Promise<string | undefined> {
  const chosen = await vscode.window.showOpenDialog({
    title,
    defaultUri: startFolder(),
    canSelectFolders: isFolder,
    canSelectFiles: !isFolder,
  });
  return chosen && pathOf(chosen[0]);
}

/** Where to save something called `name`. Undefined if the user cancels. */
export async function pickTarget(name: string, ending: string): Promise<string | undefined> {
  const defaultUri = vscode.Uri.joinPath(startFolder(), `${name.replace(/[^\p{L}\p{N}_-]+/gu, "_")}${ending}`);
  const filters = ending.startsWith(".") ? { [ending.slice(1).toUpperCase()]: [ending.slice(1)] } : undefined;
  const chosen = await vscode.window.showSaveDialog({ defaultUri, filters });
  return chosen && pathOf(chosen);
}

function write(server: ServerConnection, message: Saving, path: string): Promise<null> {
  if (message.type === "saveFile")
    return server.request("stroma/file/export", { result: message.result, file: message.file, path });
  if (message.type === "saveFindings")
    return server.request("stroma/probes/export", { source: message.source, table: message.table, path });
  if (message.type === "saveSelections")
    return server.request("stroma/selection/export", {
      run: message.run,
      files: message.files,
      format: message.format,
      path,
    });
  if (message.type === "saveTable")
    return server.request("stroma/table/export", { table: message.table, sort: message.sort, path });
  return server.request("stroma/figure/export", { spec: message.spec, format: message.format, path });
}

/** Asks where to save a figure, a table or a file, and has the server write it. */
export async function save(server: ServerConnection, message: Saving): Promise<void> {
  const { name, ext } =
    message.type === "saveFile"
      ? parse(message.file)
      : {
          name: message.name,
          ext: "format" in message && FILE_FORMATS.includes(message.format) ? `.${message.format}` : ".csv",
        };
  const path = await pickTarget(name, ext);
  if (!path) return;
  await vscode.window.withProgress({ location: vscode.ProgressLocation.Window, title: "Saving" }, () =>
    write(server, message, path),
  );
  void vscode.window.showInformationMessage(asPlainText(`Saved ${path}`));
}
