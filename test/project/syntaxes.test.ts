import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import * as z from "zod";
import { markerSet } from "../../server/src/analyses/immune-resistance/marker-set";
import { parseLenientJson } from "../../server/src/formats/text/json";
import { resultRecord } from "../../server/src/jobs/result-record";
import { analyse, publicDataIfPresent, SIMULATED } from "../support/fixtures";

const read = (path) => parseLenientJson(readFileSync(path, "utf8"));
const validator = (name) => z.fromJSONSchema(read(`syntaxes/${name}.schema.json`));

test("the schema of result.json is current (update it with `npx vitest run test/project -u`), and fits a result", async () => {
  const schema = { title: "Stroma result", ...z.toJSONSchema(resultRecord, { target: "draft-7", io: "input" }) };
  await expect(`${JSON.stringify(schema)}\n`).toMatchFileSnapshot("../../syntaxes/result.schema.json");
  const { record } = analyse("qc", SIMULATED);
  expect([record, { ...record, seed: "1" }].map((json) => z.fromJSONSchema(schema).safeParse(json).success)).toEqual([
    true,
    false,
  ]);
});

test.each([
  ["experiment", "experiment.xenium", { num_cells: "many" }],
  ["gene_panel", "gene_panel.json", { payload: { targets: [{}] } }],
])("the %s schema accepts every file at hand, and not a wrong one", (name, file, wrong) => {
  for (const folder of [SIMULATED, publicDataIfPresent(".")].filter(Boolean)) {
    for (const path of readdirSync(folder, { recursive: true }).filter((path) => path.endsWith(file)))
      expect(validator(name).safeParse(read(join(folder, path))).error, path).toBeUndefined();
  }
  expect(validator(name).safeParse(wrong).success).toBe(false);
});

/** The scope of each piece of a line, by TextMate's rule: the earliest match wins, and then the first pattern. */
function scopesOf(grammar, line) {
  const { patterns } = read(`syntaxes/${grammar}.tmLanguage.json`);
  const scopes = {};
  for (let at = 0; ;) {
    const matches = patterns
      .map((rule) => [rule, Object.assign(new RegExp(rule.match, "g"), { lastIndex: at }).exec(line)])
      .filter(([, match]) => match);
    if (matches.length === 0) return scopes;
    const [rule, match] = matches.reduce((a, b) => (b[1].index < a[1].index ? b : a));
    for (const [group, { name }] of Object.entries(rule.captures ?? { 0: rule }))
      if (match[group]) scopes[name.split(".").at(-2)] = match[group];
    at = match.index + match[0].length;
  }
}

test("the grammars pick out each part of a line", () => {
  expect(scopesOf("fasta", ">ENSG1|CD14|22f9")).toMatchObject({ "gene-id": "ENSG1", gene: "CD14", accession: "22f9" });
  expect(scopesOf("fasta", ">TNMD (ENSG5) | 12 | 1")).toMatchObject({ "gene-id": "ENSG5", gene: "TNMD" });
  expect(scopesOf("fasta", "acgtN")).toEqual({ bases: "acgt", ambiguous: "N" });
  for (const attributes of ["ID=t 1", 'ID "t 1";'])
    expect(scopesOf("gff", `chr1\tx\texon\t5\t9\t.\t-\t.\t${attributes}`)).toMatchObject({
      feature: "exon",
      end: "9",
      strand: "-",
      attribute: "ID",
      value: expect.stringContaining("t 1"),
    });
});

test("the schema of marker sets is current, and fits the built-in set", async () => {
  const schema = { title: "Stroma marker set", ...z.toJSONSchema(markerSet, { target: "draft-7", io: "input" }) };
  await expect(`${JSON.stringify(schema)}\n`).toMatchFileSnapshot("../../syntaxes/markers.schema.json");
  expect(
    z.fromJSONSchema(schema).safeParse(read("server/src/analyses/immune-resistance/renal.markers.json")).error,
  ).toBeUndefined();
});
