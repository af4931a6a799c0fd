import { existsSync } from "node:fs";
import { onPath, run } from "./shell.mjs";

function findChromium() {
  const onMac = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome";
  const named = ["chromium", "chromium-browser", "google-chrome"].map(onPath).find(Boolean);
  return process.env.STROMA_CHROMIUM || named || (existsSync(onMac) ? onMac : undefined);
}

/** The browser for the end-to-end tests, installed from Debian's packages if we may; undefined if there is none. */
export function ensureChromium() {
  if (!findChromium() && process.getuid?.() === 0 && onPath("apt-get")) {
    const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
    run("apt-get", ["update", "-qq"], { env });
    run("apt-get", ["install", "-y", "-qq", "--no-install-recommends", "chromium", "fonts-dejavu-core"], { env });
  }
  return findChromium();
}
