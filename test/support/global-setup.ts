import { execFileSync } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ensureChromium } from "../../scripts/chromium.mjs";

/** One scratch folder for the whole suite, with simulated runs in every format that the tests only read. */
export default function setup() {
  const root = (process.env.STROMA_TEST_ROOT = realpathSync(mkdtempSync(join(tmpdir(), "stroma-test-"))));
  process.env.STROMA_CHROMIUM = (process.platform !== "win32" && ensureChromium()) || "";
  const env = { ...process.env, STROMA_CACHE_DIR: join(root, "cache") };
  const runs = { simulated: ["--cells", "1500"], immune: ["--cells", "5000", "--tissue", "immune"] };
  for (const [name, flags] of Object.entries(runs))
    execFileSync(process.execPath, ["dist/cli.mjs", "simulate", join(root, name), ...flags, "--all-formats"], {
      env,
      stdio: "pipe",
    });
  return () => rmSync(root, { recursive: true, force: true });
}
