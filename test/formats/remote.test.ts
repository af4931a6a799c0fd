import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { folderWith, IMMUNE, scratch, SIMULATED, stromaLater, subset } from "../support/fixtures";
import { startServer } from "../support/server";
import { infoOf } from "../support/stores";
import { dropHalfway, serve } from "../support/web";

const H5 = "cell_feature_matrix.h5";
const figures = ({ cells, features, geneCounts, transcripts, problems }) => ({
  cells,
  features,
  geneCounts,
  transcripts,
  problems,
});
const local = async (run) => figures(await infoOf(run));

async function served(folder, options) {
  const web = await serve(folder, options);
  onTestFinished(web.stop);
  const cache = scratch();
  const run = (...args) => stromaLater(args, { STROMA_CACHE_DIR: cache });
  const info = async (path = "", ...flags) => {
    const { status, stdout, stderr } = await run("info", web.address + path, "--json", ...flags);
    return status === 0 ? JSON.parse(stdout) : { status, stderr };
  };
  return {
    ...web,
    cache,
    run,
    info,
    sent: (name) => web.requests.filter((entry) => entry.name.endsWith(name) && entry.bytes > 1),
  };
}

test("a whole run reads as it does from disk, and a second time from the cache", async () => {
  const web = await served(dirname(SIMULATED));
  const expected = await local(SIMULATED);
  expect(figures(await web.info("/simulated/"))).toEqual(expected);
  web.requests.length = 0;
  expect(figures(await web.info("/simulated/experiment.xenium"))).toEqual(expected);
  expect(web.sent("")).toEqual([]);
});

test("only the needed ranges of a Zarr zip are fetched, and the result records what was read", async () => {
  const web = await served(dirname(IMMUNE));
  const out = join(scratch(), "result");
  const { status, stdout } = await web.run(
    "run",
    "immune-resistance",
    `${web.address}/immune?token=a%2Fb`,
    "--out",
    out,
    "--json",
    "--prefer",
    "zarr",
    "--cells-file",
    "cells.zarr.zip",
    "--no-export-figures",
  );
  expect(status).toBe(0);
  expect(web.sent(".zarr.zip").every(({ range }) => /^bytes=\d+-\d+$/.test(range))).toBe(true);
  expect(web.sent("transcripts.zarr.zip")).toEqual([]);
  expect(web.requests.every(({ url }) => url.endsWith("?token=a%2Fb"))).toBe(true);
  const { input, summary } = JSON.parse(stdout);
  expect([input.name, summary.n_cells]).toEqual(["immune", 5000]);
  expect(input.fingerprints.find(({ file }) => file === "cells.zarr.zip")).toMatchObject({
    sha256: "",
    version: expect.stringMatching(/^"/),
  });
});

test.each([
  [["cells.zarr.zip", "analysis.zarr.zip"], 404],
  [["cell_feature_matrix", "cells.csv.gz"], 403],
  [["transcripts.zarr.zip"], 404],
])("a part of a run opens: %s, where the server answers %s for the rest", async (names, missing) => {
  const run = subset(names);
  expect(figures(await (await served(run, { missing })).info())).toEqual(await local(run));
});

test("a prefixed run opens by one of its files, and an archive by itself", async () => {
  const folder = scratch();
  for (const name of [H5, "cells.parquet"]) cpSync(join(SIMULATED, name), join(folder, `Slide 1_${name}`));
  const run = subset([H5, "cells.parquet"]);
  execFileSync("tar", ["czf", join(folder, "packed.tar.gz"), "-C", dirname(run), "run"]);
  const web = await served(folder);
  expect(await web.info(`/Slide 1_${H5}`)).toMatchObject({ ...(await local(run)), name: "Slide 1" });
  expect(await web.info("/packed.tar.gz")).toMatchObject({ ...(await local(run)), name: "packed" });
});

test("a changed file is fetched again", async () => {
  const run = folderWith({ "cells.csv": "cell_id,x,y\na,1,2\n" });
  const web = await served(run);
  expect((await web.info()).cells).toBe(1);
  writeFileSync(join(run, "cells.csv"), "cell_id,x,y\na,1,2\nb,3,4\n");
  expect((await web.info()).cells).toBe(2);
});

test("a missing run or file, a refusal and a redirect elsewhere are named", async () => {
  const web = await served(subset([H5]), {
    meddle: ({ name }, response) =>
      (name.startsWith("/private") && response.writeHead(401).end()) ||
      (name.startsWith("/moved") && response.writeHead(302, { location: "http://127.0.0.1:1/x" }).end()),
  });
  for (const [path, flags, message] of [
    ["/nothing", [], /\/nothing: the server has none of a Xenium run's files there \(404\)/],
    ["/cells.parquet", [], /cells\.parquet: the server has no such file \(404\)/],
    ["", ["--cells-file", "mine.csv"], /mine\.csv: the server has no such file/],
    ["/private", [], /refuses it \(401\)/],
    ["/moved", [], /redirects to another server, http:\/\/127\.0\.0\.1:1\b/],
  ])
    expect(await web.info(path, ...flags)).toEqual({ status: 2, stderr: expect.stringMatching(message) });
  expect((await web.run("info", web.address.replace("//", "//me:secret@"))).stderr).toMatch(
    /^(?!.*secret).*holds a name or password/,
  );
});

test("a server without ranges sends whole files, unless one is too large to risk", async () => {
  const run = subset(["cells.zarr.zip", H5]);
  expect(figures(await (await served(run, { ranges: false })).info())).toEqual(await local(run));
  const claimHuge = (_, response, head) =>
    head && (response.writeHead(200, { "content-length": 3e9 }).write("x"), true);
  const { stderr } = await (await served(subset([H5]), { ranges: false, meddle: claimHuge })).info();
  expect(stderr).toMatch(/h5: it has 3 GB, and the server does not answer range requests/);
});

test("a dropped download resumes where it broke off, and a busy server is asked again", async () => {
  const run = subset([H5]);
  let faults = 0;
  const meddle = ({ range }, response, head, body) =>
    head &&
    range !== "bytes=0-0" &&
    ++faults <= 2 &&
    (faults === 1 ? dropHalfway(response, head, body) : response.writeHead(503).end());
  const web = await served(run, { meddle });
  expect(figures(await web.info())).toEqual(await local(run));
  expect(web.sent(H5).map(({ range }) => range)).toEqual([`bytes=${statSync(join(run, H5)).size >> 1}-`]);
});

test.each([true, false])(
  "a connection that always drops is given up, and nothing is cached (ranges: %s)",
  async (ranges) => {
    const web = await served(subset([H5]), {
      ranges,
      meddle: ({ range }, ...answer) => answer[1] && range !== "bytes=0-0" && dropHalfway(...answer),
    });
    const { status, stderr } = await web.info();
    expect([status, stderr]).toEqual([
      2,
      expect.stringMatching(/h5: the server failed 4 times; the connection was dropped/),
    ]);
    expect(stderr.includes("range requests")).toBe(!ranges);
    expect(web.requests.filter(({ name, range }) => name.endsWith(H5) && range !== "bytes=0-0").length).toBe(4);
    expect(readdirSync(web.cache).filter((name) => name.startsWith("download"))).toEqual([]);
  },
);

test("the server lists a run at an address without fetching it, and keeps its results under it", async () => {
  const web = await served(dirname(SIMULATED));
  const [folder, run] = [scratch(), `${web.address}/simulated`];
  const server = await startServer(folder);
  onTestFinished(server.stop);
  await expect(server.request("addresses", { addresses: [`${web.address}/wrong`] })).rejects.toThrow(
    /none of a Xenium run's files/,
  );
  expect(await server.request("addresses", { addresses: [`${run}/experiment.xenium`] })).toEqual([run]);
  expect(await server.request("tree")).toMatchObject([{ label: "simulated", icon: "cloud" }]);
  expect(await server.labels({ kind: "parts", run })).toContain("Transcripts");
  expect(web.sent("")).toEqual([]);
  expect((await server.request("view/open", { run })).cellCount).toBe(1500);
  expect((await server.request("view/layer", { run, layer: "onboard:simulated_tissue_regions" })).categories).toContain(
    "Stroma",
  );
  const { result } = await server.request("analysis/run", { run, analysis: "qc", parameters: {}, name: "a" });
  expect(result).toBe(join(folder, "stroma-results", "simulated", "qc", "a"));
  expect(await server.labels({ kind: "results", run })).toEqual(["qc a"]);
});
