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

// Without the flag, npm links the global package to a temporary clone, deletes the clone, and reports success.
const { npm_config_global: isGlobal, npm_config_install_links: copiesLinks } = process.env;
if (/[\\/]git-clone[^\\/]*$/.test(ROOT) && isGlobal === "true" && copiesLinks !== "true") {
  console.error("To install Stroma globally from a git URL, add a flag: npm install -g --install-links URL");
  process.exit(1);
}

const { dependencies, devDependencies } = readJson("package.json");
const isInstalled = ([name, version]) => readJson("node_modules", name, "package.json").version === version;
if (!Object.entries({ ...dependencies, ...devDependencies }).every(isInstalled)) {
  npm(["ci", "--ignore-scripts", "--include=dev"]);
}
run(process.execPath, ["esbuild.config.mjs"]);
