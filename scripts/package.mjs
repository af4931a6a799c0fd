// Makes release/stroma-<platform>-<version>.vsix for the platforms named on the command line, or for all.
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { copyOnnxRuntime } from "./onnx-runtime.mjs";
import { npm, ROOT, run } from "./shell.mjs";

const PLATFORMS = ["linux-x64", "linux-arm64", "darwin-arm64", "darwin-x64", "win32-x64", "win32-arm64"];
const SHIPPED = ["dist", "docs", "syntaxes", "README.md", "LICENSE", "package.json", "package-lock.json"];
const LEFT_OUT = [
  "**/*.map",
  "**/*.d.ts",
  "**/*.md",
  "!README.md",
  "package-lock.json",
  "node_modules/h5wasm/dist/{esm,iife}/**",
];

export const THIS_PLATFORM = `${process.platform}-${process.arch}`;

/** Packages the current build with one platform's native modules, and returns the file's path. */
export function packageFor(platform, outFolder = join(ROOT, "release")) {
  if (!PLATFORMS.includes(platform))
    throw new Error(`Unknown platform ${platform}. Choose from ${PLATFORMS.join(", ")}.`);
  const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const vsix = join(outFolder, `stroma-${platform}-${manifest.version}.vsix`);
  const stage = mkdtempSync(join(tmpdir(), "stroma-package-"));
  try {
    for (const name of SHIPPED) cpSync(join(ROOT, name), join(stage, name), { recursive: true });
    copyOnnxRuntime(join(stage, "dist"), platform);
    const [os, cpu] = platform.split("-");
    const target = [`--os=${os}`, `--cpu=${cpu}`, ...(os === "linux" ? ["--libc=glibc"] : [])];
    npm(["ci", "--omit=dev", "--ignore-scripts", "--prefer-offline", ...target], { cwd: stage });
    const bindings = readdirSync(join(stage, "node_modules", "@duckdb")).filter((name) =>
      name.startsWith("node-bindings-"),
    );
    if (!bindings.includes(`node-bindings-${platform}`))
      throw new Error(`DuckDB's binary for ${platform} was not installed.`);
    const foreign = bindings
      .filter((name) => name !== `node-bindings-${platform}`)
      .map((name) => `node_modules/@duckdb/${name}/**`);

    // vsce takes either a "files" list or an ignore file.
    const shipped = { ...manifest, files: undefined, scripts: undefined, devDependencies: undefined };
    writeFileSync(join(stage, "package.json"), JSON.stringify(shipped, null, 2));
    writeFileSync(join(stage, ".vscodeignore"), [...LEFT_OUT, ...foreign].join("\n"));
    mkdirSync(outFolder, { recursive: true });
    const options = ["--target", platform, "--allow-missing-repository", "--no-rewrite-relative-links", "-o", vsix];
    run(process.execPath, [join(ROOT, "node_modules/@vscode/vsce/vsce"), "package", ...options], {
      cwd: stage,
      stdio: ["ignore", "ignore", 2],
    });
  } finally {
    rmSync(stage, { recursive: true, force: true });
  }
  return vsix;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const platform of process.argv.length > 2 ? process.argv.slice(2) : PLATFORMS) console.log(packageFor(platform));
}
