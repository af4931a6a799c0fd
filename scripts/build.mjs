// Installs the dependencies if they are missing or out of date, and builds.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { npm, ROOT, run } from "./shell.mjs";

function readJson(...steps) {
  try {
    return JSON.parse(readFileSync(join(ROOT, ...steps), "utf8"));
  } catch {
    return {};
  }
}

const { dependencies, devDependencies } = readJson("package.json");
const isInstalled = ([name, version]) => readJson("node_modules", name, "package.json").version === version;
if (!Object.entries({ ...dependencies, ...devDependencies }).every(isInstalled)) {
  npm(["ci", "--ignore-scripts", "--include=dev"]);
}
run(process.execPath, ["esbuild.config.mjs"]);
