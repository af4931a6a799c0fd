// Opens a demo workspace with the extension loaded: in VS Code if `code` exists, else in code-server.
import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { packageFor, THIS_PLATFORM } from "./package.mjs";
import { onPath, ROOT, run } from "./shell.mjs";
import { startWorkbench } from "./workbench.mjs";

const workspace = join(ROOT, ".demo", "workspace");
const demo = join(workspace, "simulated-demo");
if (!existsSync(demo)) run(process.execPath, ["dist/cli.mjs", "simulate", demo]);

const code = onPath("code");
if (process.argv.includes("--demo-only")) console.log(workspace);
else if (code?.includes("remote-cli")) {
  // In a Remote-SSH terminal, `code` can install an extension but cannot open a development window.
  run(code, ["--install-extension", packageFor(THIS_PLATFORM), "--force"]);
  run(code, ["--new-window", workspace]);
} else if (code) run(code, ["--new-window", `--extensionDevelopmentPath=${ROOT}`, workspace]);
else {
  const password = randomBytes(12).toString("base64url");
  const options = { profile: join(ROOT, ".demo", "profile"), vsix: packageFor(THIS_PLATFORM), password };
  const { address } = await startWorkbench({ ...options, port: Number(process.env.STROMA_PORT ?? 0) });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(signal, () => process.exit(0));
  const { port } = new URL(address);
  console.log(`\nOpen      ${address}/?folder=${encodeURIComponent(workspace)}\nPassword  ${password}\n`);
  console.log(`From another machine, first run: ssh -L ${port}:127.0.0.1:${port} THIS-SERVER\nCtrl+C stops it.`);
}
