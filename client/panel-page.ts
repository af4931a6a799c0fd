import * as vscode from "vscode";
import type { Target } from "../server/src/protocol/requests";

/** Loads a panel's bundle. The page holds no data, and may load nothing but that bundle and embedded images. */
export function loadPanelPage(webview: vscode.Webview, extensionUri: vscode.Uri, panel: Target["panel"]): void {
  const folder = vscode.Uri.joinPath(extensionUri, "dist", "webviews");
  const address = (file: string): string => webview.asWebviewUri(vscode.Uri.joinPath(folder, file)).toString();
  // The controls and deck.gl set styles from script, and maps are embedded as data: images.
  const policy = `default-src 'none'; script-src ${webview.cspSource}; style-src ${webview.cspSource} 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'`;
  webview.options = { enableScripts: true, localResourceRoots: [folder] };
  webview.html = `<!DOCTYPE html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy" content="${policy}">
    <link rel="stylesheet" href="${address(`${panel}.css`)}">
  </head>
  <body data-panel="${panel}"><script src="${address(`${panel}.js`)}"></script></body>
</html>`;
}
