import type { Command } from "commander";
import { formatBytes } from "../protocol/text";
import { cacheLimit, cacheRoot, cacheSize, clearCache } from "../support/cache";
import { printFacts, printJson } from "./output";

export function addCache(program: Command): void {
  program
    .command("cache")
    .description("Say where the cache is and how large, or clear it.")
    .option("--clear", "delete what it holds, which is made again when needed; not while a job runs")
    .option("--json", "print JSON")
    .action(async ({ clear, json }: { clear?: true; json?: true }) => {
      const freedBytes = clear ? await clearCache() : 0;
      const [folder, bytes, limitBytes] = [cacheRoot(), await cacheSize(), cacheLimit()];
      if (json) return printJson({ folder, bytes, limitBytes, freedBytes });
      printFacts([
        ["Folder", folder],
        [
          "Size",
          `${formatBytes(bytes)} of ${formatBytes(limitBytes)}${clear ? `, after freeing ${formatBytes(freedBytes)}` : ""}`,
        ],
      ]);
    });
}
