import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { version } from "../../../package.json";

export const VERSION: string = version;

const here = dirname(fileURLToPath(import.meta.url));

/** A file that the build puts in `dist/`. Found from the bundles and, for tests, from the source tree. */
export function distFile(name: string): string {
  return basename(here) === "support" ? join(here, "../../../dist", name) : join(here, name);
}
