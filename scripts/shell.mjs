// What the scripts share. They run before anything is installed, so they use Node's own modules only.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = dirname(dirname(fileURLToPath(import.meta.url)));

export function onPath(name) {
  const endings = process.platform === "win32" ? [".cmd", ".exe"] : [""];
  const folders = (process.env.PATH ?? "").split(delimiter);
  return folders.flatMap((folder) => endings.map((ending) => join(folder, name + ending))).find(existsSync);
}

/** Runs a program to its end with its output on stderr, and throws if it fails. */
export function run(program, args, options = {}) {
  // Windows starts batch files through its shell only.
  const shell = program.endsWith(".cmd");
  const [command, ...words] = [program, ...args].map((word) => (shell ? `"${word}"` : word));
  const { status, error } = spawnSync(command, words, { cwd: ROOT, stdio: ["ignore", 2, 2], shell, ...options });
  if (status !== 0) throw new Error(`${program} ${args.join(" ")} failed (${error?.message ?? `status ${status}`})`);
}

export function npm(args, { env = {}, ...options } = {}) {
  // An npm that runs us hands down its own target, which must not apply to this call.
  const isTarget = (name) => /^npm_config_(global|prefix|local_prefix|location|omit|dry_run)$/i.test(name);
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !isTarget(name)));
  run(onPath("npm"), args, { ...options, env: { ...inherited, ...env } });
}
