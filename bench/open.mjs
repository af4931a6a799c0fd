import { readFile } from "node:fs/promises";
import { dirname } from "node:path";
import { connectToServer } from "../scripts/server-client.mjs";
import { medians, printTable, ratio, seconds, timed } from "./report.mjs";
import { emptyFolder, runPeer } from "./setup.mjs";

/** A new server with an empty cache, asked for what the viewer asks for, up to having the bytes. */
async function measureStroma(run) {
  let server;
  const ask = async (method, params) => {
    const result = await server.connection.sendRequest(`stroma/${method}`, { run, ...params });
    if (result.block) await readFile(result.block.file);
    return result;
  };
  const start = await timed(async () => {
    server = await connectToServer(dirname(run), { env: { STROMA_CACHE_DIR: emptyFolder() } });
    await ask("tree");
  });
  let extent;
  const open = await timed(async () => ({ extent } = await ask("view/open")));
  const coloured = await timed(async () => ask("view/layer", { layer: (await ask("view/choices")).layers[0].id }));
  const boxAt = (share) => [0, 1, 0, 1].map((axis, i) => share * extent[axis + 2] + (i < 2 ? 0 : 600));
  const figures = {
    open,
    cold: start + open,
    coloured: open + coloured,
    firstGene: await timed(() => ask("view/layer", { layer: "gene:EPCAM" })),
    nextGene: await timed(() => ask("view/layer", { layer: "gene:CD3E" })),
    firstOutlines: await timed(() => ask("view/outlines", { of: "cells", box: boxAt(0.4) })),
    nextOutlines: await timed(() => ask("view/outlines", { of: "cells", box: boxAt(0.5) })),
    near: await timed(() => ask("view/transcripts", { names: ["EPCAM", "CD3E"], box: boxAt(0.5), minQuality: 20 })),
    whole: await timed(() => ask("view/transcripts", { names: ["EPCAM", "CD3E"], box: extent, minQuality: 20 })),
  };
  server.stop();
  return figures;
}

export async function benchOpen(run) {
  const ours = await medians(3, () => measureStroma(run));
  const least = await medians(3, () => runPeer("peer_open.py", run, "least"));
  const usual = runPeer("peer_open.py", run, "usual");
  const row = (title, mine, peer) => [title, seconds(mine), seconds(peer), ratio(peer, mine)];
  printTable("From opening a run to the data for a first picture", [
    ["", "Stroma", "spatialdata-io", "Quicker by"],
    row("Positions; the peer reads its table only", ours.open, least.open),
    row("Positions; the peer reads outlines too, as by default", ours.open, usual.open),
    row("Positions, with both processes starting from nothing", ours.cold, least.cold),
  ]);
  printTable("What the viewer asks for next", [
    ["", "Stroma"],
    ["From opening to colours by onboard group", seconds(ours.coloured)],
    ["First gene (indexes the matrix, once per run)", seconds(ours.firstGene)],
    ["Each further gene", seconds(ours.nextGene)],
    ["First outlines (indexes them, once per server start)", seconds(ours.firstOutlines)],
    ["Outlines of a further 600 µm view", seconds(ours.nextOutlines)],
    ["Transcripts of two genes in a 600 µm view", seconds(ours.near)],
    ["Transcripts of two genes on the whole slide", seconds(ours.whole)],
  ]);
}
