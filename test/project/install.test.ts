/** The command line, installed outside the checkout. */
import { execFile } from "node:child_process";
import { cpSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { scratch, SIMULATED, THOROUGH } from "../support/fixtures";

// The npm that runs the tests hands down this checkout as its target.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(config_(local_)?prefix|package|lifecycle)/i.test(name)),
);
const run = async (program, args, cwd) => (await promisify(execFile)(program, args, { cwd, env })).stdout;

/** A repository with the work tree as it is now, and nothing built or installed. */
async function freshRepository() {
  const folder = scratch();
  const files = (await run("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"])).split("\0");
  for (const file of files.filter(existsSync)) cpSync(file, join(folder, file));
  await run("git", ["init", "-q"], folder);
  await run("git", ["add", "-A"], folder);
  await run("git", ["-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-qm", "Test"], folder);
  return folder;
}

describe.skipIf(process.platform === "win32")("installed with npm install -g", { timeout: 600_000 }, () => {
  async function expectWorkingInstall(source) {
    const [prefix, cwd] = [scratch(), scratch()];
    await run("npm", ["install", "--global", "--prefix", prefix, "--prefer-offline", "--install-links", source], cwd);
    const stroma = (...args) => run(join(prefix, "bin/stroma"), args, cwd);
    expect(JSON.parse(await stroma("run", "cluster", SIMULATED, "--out", "result", "--json")).summary.cells).toBe(1500);
    const quickly = ["--device", "cpu", "--epochs", "1", "--k", "3", "--baselines", "none"];
    expect(await stroma("run", "position-gnn", SIMULATED, "--out", "trained", ...quickly)).toContain("Mean error");
    expect(await stroma("figures", "result", "--out", "images", "--format", "png")).toContain("tissue_clusters.png");
  }

  test("from npm pack", async () => {
    const [repository, packed] = [await freshRepository(), scratch()];
    await run("npm", ["pack", "--pack-destination", packed], repository);
    await expectWorkingInstall(join(packed, readdirSync(packed)[0]));
  });

  test.runIf(THOROUGH)("from a git URL", async () => expectWorkingInstall(`git+file://${await freshRepository()}`));
});
