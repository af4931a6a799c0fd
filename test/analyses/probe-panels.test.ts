/** The vendor's real probes, OPT's real tables, and nucmer. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { nucmer, ungappedAlignments } from "../../bench/nucmer.mjs";
import { randomProbes, writeProbes, writeTranscriptome } from "../../bench/transcriptome.mjs";
import { onPath } from "../../scripts/shell.mjs";
import { readSynonyms } from "../../server/src/formats/opt/synonyms";
import { readTargets } from "../../server/src/formats/opt/tables";
import { readAnnotation } from "../../server/src/formats/sequences/annotation";
import { reverseComplement } from "../../server/src/formats/sequences/bases";
import { fastaBlocks } from "../../server/src/formats/sequences/fasta";
import { parseProbes, probesAsFasta, readProbes } from "../../server/src/formats/sequences/probes";
import { PRESETS } from "../../server/src/formats/sequences/schema";
import { FileError } from "../../server/src/support/errors";
import { folderWith, publicData, publicDataIfPresent, scratch, stroma, THOROUGH } from "../support/fixtures";
import { bases, opt, outputOf, probeFasta, referenceFiles } from "../support/references";

const panelsIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.includes(".fasta"))
    .sort()
    .map((name) => join(folder, name));

function search(query, { target, annotation }, flags) {
  const out = scratch();
  const { status, stderr } = stroma([
    "opt",
    "-o",
    out,
    "all",
    "-q",
    query,
    "-t",
    target,
    "-a",
    annotation,
    ...flags.split(" "),
  ]);
  if (status !== 0) throw new Error(stderr);
  return { ...outputOf(out), stderr };
}

test.runIf(THOROUGH)(
  "all eleven vendor panels load as they are, and every probe finds its planted site",
  async (context) => {
    const counts = [];
    for (const path of panelsIn(publicData("probes-panels", context))) {
      const probes = await readProbes(path);
      const usual = probes.filter(({ sequence }) => sequence.length <= 40);
      const { table, stderr } = search(path, writeTranscriptome(scratch(), usual, 0), "-p 2");
      const bound = new Set(
        table("probe_status.tsv")
          .filter(({ status }) => /^(specific|off_target)$/.test(status))
          .map(({ probe_id }) => probe_id),
      );
      expect(usual.filter(({ id }) => !bound.has(id))).toEqual([]);
      expect(stderr.includes("probably include an intron")).toBe(/colon|skin/.test(path));
      counts.push(new Set(probes.map(({ id }) => id)).size);
    }
    expect(counts).toEqual([14_955, 10_590, 2167, 4809, 2410, 2597, 2166, 2714, 1901, 4690, 2900]);
  },
);

test("on a reference made to hold the hits of OPT's own test, the oriented probes and the table are OPT's", async (context) => {
  const folder = publicData("probes-opt-expected", context);
  const [expected, forward] = [
    await readTargets(join(folder, "probe2targets.expected.1.tsv")),
    await readProbes(join(folder, "probes.fwd.fa.gz")),
  ];
  const transcripts = new Map();
  for (const { probe, hits } of expected) {
    const { sequence } = forward.find(({ id }) => id === probe.id);
    for (const hit of hits)
      transcripts.set(hit.transcriptId, {
        ...hit,
        sequence: `${transcripts.get(hit.transcriptId)?.sequence ?? bases(50)}${sequence}${bases(50)}`,
      });
  }
  const all = [...transcripts.values()];
  const result = opt(
    {
      "t.fa": all.map(({ transcriptId, sequence }) => `>${transcriptId}\n${sequence}\n`).join(""),
      "a.gff": all
        .map(
          (one) =>
            `c\tx\ttranscript\t1\t9\t.\t+\t.\tID=${one.transcriptId};Parent=${one.geneId}.2;gene_name=${one.gene};transcript_type=${one.type}\n`,
        )
        .join(""),
    },
    `all -q ${folder}/probes.fa.gz -t t.fa -a a.gff`,
  );
  const asSets = (rows) => rows.flatMap(({ probe, hits }) => hits.map((hit) => JSON.stringify([probe.id, hit]))).sort();
  expect(result.text("fwd_oriented.fa")).toBe(probesAsFasta(forward));
  expect(asSets(await readTargets(join(result.out, "probe2targets.tsv")))).toEqual(asSets(expected));
  expect((await readSynonyms(join(folder, "gene_synonyms.csv"))).size).toBe(7);
  const summed = opt({}, `stat -q ${folder}/probes.fa.gz -i ${folder}/probe2targets.expected.1.tsv`);
  expect(summed.lines("collapsed_summary_offtargets.tsv")[1]).toBe(
    "APOBEC3B\t2\t[APOBEC3B,APOBEC3D,APOBEC3F,ENSG00000284554]\t[6,2,1,1]\t[2,1,1,1]",
  );
});

test("every ungapped hit of nucmer is found, each further one is true, and threads change no byte", async (context) => {
  if (!onPath("nucmer")) context.skip("MUMmer is not installed");
  const panels = publicDataIfPresent("probes-panels");
  if (!panels) console.warn("The vendor's panels are absent, so simulated probes stand in for them.");
  const probes = panels
    ? await readProbes(panelsIn(panels).find((path) => path.includes("breast")))
    : randomProbes(4000);
  const folder = scratch();
  const [query, reference] = [writeProbes(join(folder, "q.fa"), probes), writeTranscriptome(folder, probes, 12e6)];
  const [ours, alone] = ["-p 2", "-p 1"].map((threads) => search(query, reference, `-mm 4 --no-indels ${threads}`));
  for (const name of readdirSync(ours.out).filter((name) => !name.includes("params")))
    expect(alone.text(name) === ours.text(name), name).toBe(true);

  const keyOf = ({ probe, transcript, isReverse, start }) => [probe, transcript, isReverse, start].join();
  const found = ours
    .lines("flip.sam")
    .filter((line) => line.includes("NM:i:"))
    .map((line) => {
      const [probe, flag, transcript, position, , cigar] = line.split("\t");
      return { probe, transcript, isReverse: (flag & 16) !== 0, start: position - (/^(\d+)S/.exec(cigar)?.[1] ?? 0) };
    });
  const theirs = new Set(
    ungappedAlignments(await nucmer(query, reference.target, join(folder, "n")))
      .filter(({ differences }) => differences <= 4)
      .map(keyOf),
  );
  const keys = new Set(found.map(keyOf));
  expect(theirs.size).toBeGreaterThan(2 * probes.length);
  expect([...theirs].filter((key) => !keys.has(key))).toEqual([]);

  const records = readFileSync(reference.target, "utf8")
    .split(">")
    .map((record) => record.split("\n"));
  const sequenceOf = new Map([
    ...records.map(([id, ...lines]) => [id, lines.join("")]),
    ...probes.map(({ id, sequence }) => [id, sequence]),
  ]);
  const further = found.filter((site) => !theirs.has(keyOf(site)));
  const differences = further.map(
    ({ probe, transcript, isReverse, start }) =>
      [...(isReverse ? reverseComplement(sequenceOf.get(probe)) : sequenceOf.get(probe))].filter(
        (base, i) => base !== sequenceOf.get(transcript)[start - 1 + i],
      ).length,
  );
  expect(further.length).toBeGreaterThan(100);
  expect(Math.max(...differences)).toBeLessThanOrEqual(4);
  console.log(`nucmer: ${theirs.size} ungapped hits, all found; ${further.length} further hits, all verified`);
});

test("probes survive any wrapping, case and line end", () => {
  const sequence = fc.string({ unit: fc.constantFrom(..."ACGTN"), minLength: 1, maxLength: 90 });
  const property = fc.property(
    fc.array(sequence, { minLength: 1 }),
    fc.integer({ min: 1, max: 70 }),
    fc.constantFrom("\n", "\r\n", "\r", " \n\n"),
    (sequences, width, end) => {
      const wrapped = (one) => one.toLowerCase().replace(new RegExp(`.{1,${width}}`, "g"), `$&${end}`);
      const { probes, faults } = parseProbes(
        sequences.map((one, i) => `>${i % 2 ? "g (ID) | 7 | 1" : `ID|g|${i} note`}${end}${wrapped(one)}`).join(""),
      );
      expect([faults, probes.map((probe) => probe.sequence), new Set(probes.map(({ id }) => id)).size]).toEqual([
        [],
        sequences,
        sequences.length,
      ]);
    },
  );
  fc.assert(property, { seed: 1 });
});

const SOUND = {
  ...referenceFiles([
    ["A", bases(90)],
    ["B", bases(90)],
  ]),
  "q.fa": probeFasta([
    ["A", bases(40)],
    ["B", bases(40)],
  ]),
  "s.csv": "A,B\nC,D\n",
  "p.tsv": "probe_id\tgene_names\tcigars\na|b|c\t[x,y]\t[=40,=40]\n",
};

test.each([
  ["q.fa", readProbes],
  ["a.gff", (path) => readAnnotation(path, PRESETS.get("gencode"), false)],
  ["s.csv", readSynonyms],
  ["p.tsv", readTargets],
  ["t.fa", async (path) => (await fastaBlocks(path).next()).value],
])("a garbled %s is read or named, and never crashes the reader", async (name, read) => {
  const bytes = Buffer.from(SOUND[name]);
  const property = fc.asyncProperty(
    fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)), { maxLength: 4 }),
    fc.nat(2 * bytes.length),
    async (changes, length) => {
      const garbled = changes.reduce((all, [at, value]) => all.with(at, value), bytes).subarray(0, length);
      return read(join(folderWith({ [name]: garbled }), name)).then(
        () => true,
        (error) => error instanceof FileError && error.message.includes(name),
      );
    },
  );
  await fc.assert(property, { seed: 2, numRuns: 150 });
});
