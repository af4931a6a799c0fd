// The real VS Code workbench, served by code-server on loopback. `npm start` and the end-to-end tests use it.
import { spawn } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { npm, run } from "./shell.mjs";

const CODE_SERVER = "4.139.1";
const NODE = "24.21.0";
const NODE_PACKAGE = `node-${process.platform === "darwin" && process.arch === "arm64" ? "bin-" : ""}${process.platform}-${process.arch}`;

// Outside the checkout, so that code-server cannot pick up the project's own node_modules.
const HOME = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "stroma-workbench", CODE_SERVER);
const NODE_HOME = join(HOME, "node_modules", NODE_PACKAGE);

const QUIET_SETTINGS = {
  "telemetry.telemetryLevel": "off",
  "update.mode": "none",
  "workbench.enableExperiments": false,
  "extensions.autoCheckUpdates": false,
  "extensions.autoUpdate": false,
  "extensions.ignoreRecommendations": true,
  "workbench.startupEditor": "none",
  "workbench.secondarySideBar.defaultVisibility": "hidden",
  "chat.disableAIFeatures": true,
  "json.schemaDownload.enable": false,
  "git.enabled": false,
};

export function installWorkbench() {
  if (process.platform === "win32")
    throw new Error("code-server does not run on Windows. Install VS Code, or use WSL.");
  if (existsSync(join(HOME, "installed"))) return;
  console.error(`Installing code-server ${CODE_SERVER} into ${HOME} (about 800 MB, once).`);
  mkdirSync(HOME, { recursive: true });
  writeFileSync(join(HOME, "package.json"), '{"private":true}');
  npm(
    ["install", "--ignore-scripts", "--loglevel=error", "-E", `${NODE_PACKAGE}@${NODE}`, `code-server@${CODE_SERVER}`],
    { cwd: HOME },
  );
  const env = { PATH: join(NODE_HOME, "bin") + delimiter + process.env.PATH, npm_config_nodedir: NODE_HOME };
  const vscode = join(HOME, "node_modules/code-server/lib/vscode");
  for (const cwd of [vscode, join(vscode, "extensions")])
    npm(["install", "--omit=dev", "--ignore-scripts", "--loglevel=error"], { cwd, env });
  try {
    npm(["rebuild", "@vscode/spdlog", "@vscode/native-watchdog"], { cwd: vscode, env });
  } catch {
    console.error("No C++ compiler could build the workbench's logger. It runs without, but writes no log files.");
  }
  writeFileSync(join(HOME, "installed"), "");
}

/** The program, arguments and environment that run code-server on a profile, which is made if it is new. */
function launchOf({ profile, extensions = join(profile, "extensions"), password = "unused", settings = {}, env = {} }) {
  installWorkbench();
  mkdirSync(join(profile, "data", "User"), { recursive: true });
  const settingsFile = join(profile, "data", "User", "settings.json");
  if (!existsSync(settingsFile))
    writeFileSync(settingsFile, JSON.stringify({ ...QUIET_SETTINGS, ...settings }, null, 2));
  writeFileSync(join(profile, "config.yaml"), `auth: password\npassword: "${password}"\n`, { mode: 0o600 });

  const common = [
    join(HOME, "node_modules/code-server/out/node/entry.js"),
    ...["--config", join(profile, "config.yaml"), "--user-data-dir", join(profile, "data")],
    ...["--extensions-dir", extensions, "--disable-telemetry", "--disable-update-check"],
  ];
  const environment = { ...process.env, EXTENSIONS_GALLERY: "{}", XDG_DATA_HOME: join(profile, "xdg"), ...env };
  // These would override the generated password and the port, or hand the call to an editor that is already open.
  for (const name of ["PASSWORD", "HASHED_PASSWORD", "PORT", "CODE_SERVER_HOST", "VSCODE_IPC_HOOK_CLI"])
    delete environment[name];
  return { node: join(NODE_HOME, "bin", "node"), common, environment };
}

export function installExtension({ vsix, ...options }) {
  const { node, common, environment } = launchOf(options);
  run(node, [...common, "--install-extension", vsix, "--force"], { env: environment, stdio: ["ignore", "ignore", 2] });
}

/**
 * Serves a profile under `profile`, after installing `vsix` if there is one. Port 0 picks a free one. Resolves with the
 * address and a function that stops the server with everything that it started.
 */
export async function startWorkbench({ port = 0, graceSeconds = 600, asksForTrust = false, ...options }) {
  if (options.vsix) installExtension(options);
  const { node, common, environment } = launchOf(options);
  const serving = [
    "--bind-addr",
    `127.0.0.1:${port}`,
    ...(asksForTrust ? [] : ["--disable-workspace-trust"]),
    "--disable-proxy",
    "--ignore-last-opened",
  ];
  const server = spawn(node, [...common, ...serving, "--reconnection-grace-time", String(graceSeconds)], {
    env: environment,
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const stop = () => server.exitCode === null && server.signalCode === null && process.kill(-server.pid, "SIGTERM");
  process.once("exit", stop);
  const address = await new Promise((resolve, reject) => {
    let log = "";
    const onText = (text) => {
      log = (log + text).slice(-10_000);
      const found = /HTTP server listening on (http:\/\/127\.0\.0\.1:\d+)/.exec(log);
      if (found) resolve(found[1]);
    };
    server.stdout.on("data", onText);
    server.stderr.on("data", onText);
    server.on("exit", () => reject(new Error(`code-server stopped:\n${log}`)));
  });
  return { address, stop };
}
