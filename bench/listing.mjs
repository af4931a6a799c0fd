import { copyFileSync, mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connectToServer } from "../scripts/server-client.mjs";
import { medians, printTable, seconds, timed } from "./report.mjs";
import { emptyFolder } from "./setup.mjs";

const RUNS = 200;

/** Each run has the real manifest and an empty stand-in for every other file, none of which listing may read. */
export async function benchListing(run) {
  const workspace = emptyFolder();
  for (let i = 0; i < RUNS; i++) {
    const folder = join(workspace, `batch-${i % 10}`, `run-${i}`);
    mkdirSync(folder, { recursive: true });
    for (const name of readdirSync(run)) {
      if (statSync(join(run, name)).isDirectory()) mkdirSync(join(folder, name));
      else writeFileSync(join(folder, name), "");
    }
    copyFileSync(join(run, "experiment.xenium"), join(folder, "experiment.xenium"));
  }
  const { cold, warm } = await medians(5, async () => {
    let server;
    const list = async () => {
      const nodes = await server.connection.sendRequest("stroma/tree", {});
      if (nodes.length !== RUNS) throw new Error(`${nodes.length} runs were listed.`);
    };
    const cold = await timed(async () => {
      server = await connectToServer(workspace, { env: { STROMA_CACHE_DIR: emptyFolder() } });
      await list();
    });
    const warm = await timed(() => server.connection.sendRequest("stroma/refresh", {}).then(list));
    server.stop();
    return { cold, warm };
  });
  printTable(`Listing ${RUNS} runs`, [
    ["", "Stroma"],
    ["With the server's start", seconds(cold)],
    ["On refresh", seconds(warm)],
  ]);
}
