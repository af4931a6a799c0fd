/** Every kind of text file that users supply gives the clean file's result, however it was saved. */
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { readSplitFile } from "../../server/src/analyses/position-gnn/split-file";
import { readAlignment } from "../../server/src/formats/images/alignment-file";
import { readLandmarks } from "../../server/src/formats/images/landmark-file";
import { readSynonyms } from "../../server/src/formats/opt/synonyms";
import { readAnnotation } from "../../server/src/formats/sequences/annotation";
import { fastaBlocks } from "../../server/src/formats/sequences/fasta";
import { readProbes } from "../../server/src/formats/sequences/probes";
import { detectSchema } from "../../server/src/formats/sequences/schema";
import { readCodebook } from "../../server/src/formats/stacks/codebook";
import { readCellGroups } from "../../server/src/formats/tables/cell-groups";
import { readGeneList } from "../../server/src/formats/tables/gene-list";
import { readText } from "../../server/src/formats/text/decode";
import { readSampleSheet } from "../../server/src/formats/text/sample-sheet";
import { folderWith, scratch } from "../support/fixtures";
import { TEXT_SAMPLES } from "../support/text-samples";

afterEach(() => vi.unstubAllEnvs());

async function readFasta(path) {
  const found = [];
  for await (const { bytes, records } of fastaBlocks(path))
    for (const { id, from, to } of records)
      found.push([id, bytes.toString("latin1", from, to).replace(/\s/g, "").toUpperCase()]);
  return found;
}

const READERS = {
  "groups.csv": readCellGroups,
  "samples.csv": readSampleSheet,
  "synonyms.csv": async (path) => ["OLD1", "OLD2"].map(Map.prototype.get, await readSynonyms(path)),
  "genes.csv": (path) =>
    readGeneList(
      path,
      new Map([
        ["cd4", "CD4"],
        ["epcam", "EPCAM"],
      ]),
    ),
  "landmarks.csv": readLandmarks,
  "alignment.csv": readAlignment,
  "codebook.csv": async (path) => (await readCodebook(path)).words,
  "split.csv": (path) => readSplitFile(path, ["a-1", "b-1"]),
  "probes.fa": async (path) => (await readProbes(path)).map(({ id, sequence }) => [id, sequence.toUpperCase()]),
  "transcripts.fa": readFasta,
  "annotation.gff3": async (path) => readAnnotation(path, await detectSchema(path), false),
};

const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
const inTable = (change) => (text, name) => (name.endsWith(".csv") ? change(text) : text);
const WAYS = {
  "a byte-order mark": (text) => `\ufeff${text}`,
  "UTF-16": (text) => utf16(text.replaceAll("\n", "\r\n")),
  "big-endian UTF-16": (text) => utf16(text).swap16(),
  "a Windows code page": (text) => Buffer.from(text.replaceAll("\n", "\r\n").replaceAll("–", "\x96"), "latin1"),
  "semicolons and decimal commas": inTable((text) => text.replaceAll(",", ";").replace(/(?<=\d)\.(?=\d)/g, ",")),
  "other letter case": (text, name) =>
    name.endsWith(".fa")
      ? text.replace(/^[ACGT]+$/gm, (bases) => bases.toLowerCase())
      : text.replace(/^.*/, (header) => (name.endsWith(".csv") ? header.toUpperCase() : header)),
  "empty rows": (text, name) => text.replaceAll("\n", name.endsWith(".csv") ? "\n\n,,\n" : "\n\n"),
  "a title line": (text) => `Données de l'étude 2024\n${text}`,
};

test.for(Object.keys(READERS))("%s", async (name) => {
  const folder = scratch();
  const read = (content, way) =>
    READERS[name](join(folderWith({ [`${way} ${name}`]: content }, folder), `${way} ${name}`));
  const clean = await read(TEXT_SAMPLES[name], "clean");
  expect(Object.keys(clean).length).toBeGreaterThan(1);
  for (const [way, save] of Object.entries(WAYS))
    expect(await read(save(TEXT_SAMPLES[name], name), way), way).toEqual(clean);
});

test.for([
  ["windows-1250", "bu\xf2ka", "buňka"],
  ["windows-1251", "\xea\xeb\xe5\xf2\xea\xe0", "клетка"],
  ["shift_jis", "\x8d\xd7\x96\x45", "細胞"],
  ["macintosh", "na\x95ve", "naïve"],
])("text in %s is refused, and read once its code page is named", async ([codePage, bytes, word]) => {
  const path = join(folderWith({ a: Buffer.from(`group\n${bytes}\n`, "latin1") }), "a");
  await expect(readText(path)).rejects.toThrow(/line 2 has a character in an old code page.*STROMA_CODE_PAGE/);
  vi.stubEnv("STROMA_CODE_PAGE", codePage);
  expect(await readText(path)).toBe(`group\n${word}\n`);
});

test("labels that only look alike are one group and one condition", async () => {
  const labels = ["naïve T", "naïve T".normalize("NFD"), "naïve\xa0T"];
  const table = (header) => `${header}\n${labels.map((label, row) => `r${row},${label}\n`).join("")}`;
  const folder = folderWith({ "groups.csv": table("cell_id,group"), "samples.csv": table("run,condition") });
  expect((await readCellGroups(join(folder, "groups.csv"))).column.categories).toEqual(["naïve T"]);
  expect((await readSampleSheet(join(folder, "samples.csv"))).map(({ facts }) => facts.condition)).toEqual(
    Array(3).fill("naïve T"),
  );
});
