// Within server/src, imports point down this list.
const LAYERS = [
  "lsp|cli",
  "workspace",
  "jobs",
  "analyses",
  "simulate",
  "ops",
  "formats",
  "model",
  "figures",
  "compute",
  "support",
  "protocol",
];
const inServer = (folders) => `^server/src/(${folders})/`;
const forbid = (name, from, to) => ({ name, severity: "error", from, to });

module.exports = {
  forbidden: [
    ...LAYERS.slice(1).map((layer, i) =>
      forbid(
        `${layer}-imports-upwards`,
        { path: inServer(layer) },
        { path: inServer(LAYERS.slice(0, i + 1).join("|")) },
      ),
    ),
    forbid(
      "front-doors-stay-apart",
      { path: inServer("lsp|cli") },
      { path: inServer("lsp|cli"), pathNot: "^server/src/$1/" },
    ),
    forbid(
      "only-protocol-is-shared",
      { path: "^(client|webviews)/" },
      { path: "^server/", pathNot: inServer("protocol") },
    ),
    forbid(
      "processes-stay-apart",
      { path: "^(client|webviews|server)/" },
      { path: "^(client|webviews)/", pathNot: "^$1/" },
    ),
    forbid("vscode-is-the-clients", { pathNot: "^client/" }, { path: "^(node_modules/@types/)?vscode(/|$)" }),
    forbid("lsp-stays-at-the-edge", { path: "^server/", pathNot: inServer("lsp") }, { path: "vscode-languageserver" }),
    forbid("one-module-knows-the-toolkit", { pathNot: "^webviews/shared/controls" }, { path: "webview-ui-toolkit" }),
    forbid("no-cycles", {}, { circular: true, viaOnly: { dependencyTypesNot: ["type-only"] } }),
  ],
  options: {
    doNotFollow: { path: "node_modules" },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: "tsconfig.json" },
  },
};
