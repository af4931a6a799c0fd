/** What earlier releases stored still opens. test/reference/make-stored.mjs writes the archives. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { extract } from "tar";
import { expect, onTestFinished, test } from "vitest";
import { readMarkerSet } from "../../server/src/analyses/immune-resistance/marker-set";
import { scratch } from "../support/fixtures";
import { startServer } from "../support/server";
import { infoOf } from "../support/stores";

test.for(readdirSync("test/reference").filter((name) => name.startsWith("stored-")))("%s", async (archive) => {
  const root = scratch();
  await extract({ file: join("test/reference", archive), cwd: root });
  const [server, run] = [await startServer(root), join(root, "run")];
  onTestFinished(() => server.stop());

  const results = await server.request("tree", { parent: { kind: "results", run } });
  expect(results.map(({ label }) => label).sort()).toEqual([
    "cluster cluster",
    "crop crop",
    "curate A",
    "position-gnn model",
    "review review",
  ]);
  // The stacks that were decoded are not kept.
  const decoded = join(root, "decoded");
  for (const { ref } of [...results, { ref: { run: "", result: decoded } }]) {
    const { tables, figures, warnings } = await server.request("report", { run: ref.run, result: ref.result });
    expect(warnings.filter((text) => /its input/i.test(text))).toEqual(
      ref.run ? [] : [expect.stringMatching(/no longer at/)],
    );
    expect(figures.every(({ spec }) => Object.keys(spec).length > 0)).toBe(true);
    for (const { ref: table } of tables)
      expect((await server.request("table/page", { table, offset: 0, limit: 1 })).columns).not.toEqual([]);
  }
  const { layers, embeddings } = await server.request("view/choices", { run });
  const clusters = layers.find(({ id }) => id.includes(join(root, "cluster")));
  expect((await server.request("view/layer", { run, layer: clusters.id })).categories[0]).toBe("0");
  expect((await server.request("view/embedding", { run, embedding: embeddings[0].id })).x).toHaveLength(60);

  expect(await infoOf(join(root, "crop"))).toMatchObject({ cells: 60, problems: [] });
  expect(await infoOf(decoded)).toMatchObject({ cells: 1, geneCounts: 49, transcripts: 51, problems: [] });
  const [{ source }] = (await server.request("view/images", { run: decoded, added: [] })).images;
  expect((await server.request("view/histogram", { run: decoded, source, channel: 0, z: 0 })).high).toBeGreaterThan(0);
  const page = join(scratch(), "report.html");
  await server.request("file/export", { result: join(root, "review"), file: "report.html", path: page });
  expect(readFileSync(page, "utf8")).toMatch(/^<!DOCTYPE html>/i);
  await expect(readMarkerSet(join(root, "markers.json"))).resolves.toHaveProperty("niches");

  const predicting = {
    run,
    analysis: "position-gnn",
    device: "cpu",
    parameters: { checkpoint: join(root, "model"), epochs: 0 },
  };
  const { result } = await server.request("analysis/run", predicting);
  const predictions = (folder) =>
    server.request("table/page", { table: { result: folder, table: "predictions" }, offset: 0, limit: 1 });
  const [again, stored] = await Promise.all([result, join(root, "model")].map(predictions));
  stored.columns.forEach(
    ({ isNumeric }, c) => isNumeric && expect(Number(again.rows[0][c])).toBeCloseTo(Number(stored.rows[0][c]), 1),
  );
  expect(await server.request("probes/hits", { source: join(root, "probes"), probe: "G1|N1|p1" })).toHaveLength(2);
  expect((await server.request("study/status", { study: join(root, "study") })).state).toBe("done");
  expect(await server.request("selection/list", { run })).toMatchObject({
    selections: [{ name: "Corner" }, { name: "Listed", cells: "BwAAAAAAAAA=" }],
    problems: [],
  });
  expect(await server.request("view/saved", { run })).toMatchObject({ views: [{ name: "Start" }], problems: [] });
});
