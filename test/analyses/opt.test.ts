/** `stroma opt`, on planted sites. */
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { onPath } from "../../scripts/shell.mjs";
import { chanceHits } from "../../server/src/analyses/probe-off-targets/search-checks";
import { reverseComplement } from "../../server/src/formats/sequences/bases";
import { folderWith, scratch } from "../support/fixtures";
import { inTurn, stromaHere } from "../support/in-process";
import { bases, changed, opt, outputOf, probeFasta, referenceFiles, within } from "../support/references";

const ALL = "all -q q.fa -t t.fa -a a.gff";
const P = Array.from({ length: 8 }, () => bases(40));
const GENES = [
  ["A", within(P[0]) + within(P[1])],
  ["A", within(P[0]) + within(P[0]), "retained_intron"],
  ["Twin", within(P[1])],
  ["B", within(P[2])],
  ["Lnc", within(P[2]), "lncRNA"],
  ["C", within(P[3])],
  ["Dead", within(P[3]), "processed_pseudogene"],
  ["Other", within(P[4]) + within(reverseComplement(P[0]))],
  ["D", within(P[5].slice(0, 25))],
  ["NEW", within(P[7])],
];
const PROBES = [
  ["A", P[0]],
  ["A", reverseComplement(P[1])],
  ["B", P[2]],
  ["C", reverseComplement(P[3])],
  ["D", P[4]],
  ["D", P[5]],
  ["Gone", P[6]],
  ["OLD", P[7]],
];
const FILES = { ...referenceFiles(GENES), "q.fa": probeFasta(PROBES).replace("G-OLD", "G-NEW"), "s.csv": "OLD,NEW\n" };
const short = (ids) => ids.map((id) => id.split("|")[2]).join();
const clean = opt(FILES);

/** As `opt`, in this process. */
async function optHere(files, command = ALL, out = join(scratch(), "out")) {
  const folder = folderWith(files);
  const args = command.split(" ").filter(Boolean);
  const paths = args.map((word) => word.replace(/[^=,]+/g, (part) => (part in files ? join(folder, part) : part)));
  return { ...(await stromaHere(["opt", "-o", out, ...paths])), ...outputOf(out), folder };
}

describe("all", () => {
  test("flip lists what it did", () => {
    expect(clean.status).toBe(0);
    expect(clean.lines("fwd_oriented.fa").filter((_, i) => i % 2)).toEqual(P);
    expect(
      ["rev_cmped_probes.txt", "flip.unmapped.txt", "flip.missing_ori.txt"].map((name) => short(clean.lines(name))),
    ).toEqual(["p2,p4", "p7", "p5"]);
    expect([clean.lines("missing_in_src_ids.txt"), clean.lines("missing_in_src_names.txt")]).toEqual([
      ["G-Gone"],
      ["Gone", "OLD"],
    ]);
    expect(clean.lines("flip_t2g.csv").slice(0, 2)).toEqual([
      "transcript_id,gene_id,gene_name,transcript_type",
      "T1.1,G-A,A,protein_coding",
    ]);
    expect(JSON.parse(clean.text("all_params.json"))).toMatchObject({
      module: "all",
      max_mismatches: -1,
      schema: ["transcript", "ID", "Parent", "gene_name", "transcript_type"],
    });
    expect(clean.stderr).toMatch(/^\S+ \S+ START [^]* PROGRESS [^]* RESULT [^]* DONE /);
  });

  test("track counts a transcript once, ignores the other strand, and grades the concern", () => {
    expect(clean.lines("probe2targets.tsv").slice(0, 3)).toEqual([
      "probe_id\tn_genes\tgene_ids\tgene_names\tcigars\ttranscript_ids\ttranscript_types",
      "G-A|A|p1\t1\t[G-A,G-A]\t[A,A]\t[=40,=40]\t[T1.1,T2.1]\t[protein_coding,retained_intron]",
      "G-A|A|p2\t2\t[G-A,G-Twin]\t[A,Twin]\t[=40,=40]\t[T1.1,T3.1]\t[protein_coding,protein_coding]",
    ]);
    expect(clean.table("probe2targets_offtargets.tsv").map((row) => Object.values(row).slice(7).join(" "))).toEqual([
      "A [Twin] [protein_coding] high",
      "B [Lnc] [lncRNA] medium",
      "C [Dead] [processed_pseudogene] low",
    ]);
    expect(
      clean
        .table("probe_status.tsv")
        .map(({ status }) => status)
        .join(),
    ).toBe("specific,off_target,off_target,off_target,off_target_only,no_hit,unmapped,off_target_only");
    expect(["track.unmapped.txt", "track.no_hit.txt"].map((name) => short(clean.lines(name)))).toEqual(["p7", "p6"]);
    expect(
      clean
        .table("hits.tsv")
        .slice(0, 3)
        .map(({ start, end }) => `${start}-${end}`),
    ).toEqual(["61-100", "61-100", "221-260"]);
  });

  test("stat sums up by gene, and notices a renamed one", () => {
    expect(clean.lines("collapsed_summary.tsv").slice(0, 2)).toEqual([
      "target_gene\tn\taligned_to\tn_hits\tn_probes",
      "A\t2\t[A,Twin]\t[3,1]\t[2,1]",
    ]);
    expect(clean.lines("stat.summary.tsv")).toContain("D\t2\tOther\t1\t1\t[G-Other]");
    expect([short(clean.lines("stat_off_target_probes.txt")), short(clean.lines("stat_missed_probes.txt"))]).toEqual([
      "p2,p3,p4,p5,p8",
      "p5,p8",
    ]);
    expect([clean.lines("stat_off_target_genes.txt").join(), clean.lines("stat_missed_genes.txt").join()]).toEqual([
      "A,B,C,D,OLD",
      "D,OLD",
    ]);
    expect(clean.stderr).toContain("synonym rows: OLD,NEW");
  });

  test.each([
    ["-s s.csv", "A,B,C,D"],
    ["--match-gene-id", "A,B,C,D"],
    ["--exclude-pseudo", "A,B,D,OLD"],
    ["--pc-only", "A,D,OLD"],
  ])("%s leaves %s", async (flags, genes) =>
    expect((await optHere(FILES, `${ALL} ${flags}`)).lines("stat_off_target_genes.txt").join()).toBe(genes),
  );

  test("synonyms may have a title, notes and another case, and swapped columns draw a warning", async () => {
    const withRows = async (text) => await optHere({ ...FILES, "s.csv": text }, `${ALL} -s s.csv`);
    expect(
      (await withRows("Renamed genes\r\n\r\nOld;NEW;since 2020\r\n")).lines("stat_off_target_genes.txt").join(),
    ).toBe("A,B,C,D");
    expect((await withRows("NEW,OLD\n")).stderr).toContain("The probe file's name goes first");
  });

  test("flip, track and stat in turn give the same files, in one folder", async () => {
    const { out } = opt(FILES, "-p 2 --bowtie2 flip -q q.fa -t t.fa -a a.gff");
    await optHere(FILES, `track -q ${out}/fwd_oriented.fa -t t.fa -a a.gff -mm -1`, out);
    const last = await optHere(FILES, `stat --in_file ${out}/probe2targets.tsv -q q.fa`, out);
    for (const name of readdirSync(clean.out).filter((name) => !/params|status/.test(name)))
      expect(last.text(name)).toBe(clean.text(name));
    expect((await optHere(FILES, "track -q q.fa -t t.fa -a a.gff")).stderr).toContain("Run flip first");
    expect((await optHere(FILES, `${ALL} -s s.csv`)).text("q_genesyn.fa")).toContain(">G-NEW|NEW|p8");
  });

  test("several annotations are searched apart and merged", async () => {
    const other = referenceFiles([...GENES.filter(([gene]) => gene !== "Lnc"), ["Extra", within(P[0])]], "refseq");
    const merged = await optHere(
      { ...FILES, "r.fa": other["t.fa"], "r.gff": other["a.gff"] },
      "all -q q.fa -s s.csv --reference GENCODE=t.fa,a.gff,gencode --reference RefSeq=r.fa,r.gff",
    );
    expect(merged.lines("annotation_comparison.tsv")).toEqual(
      expect.arrayContaining([
        "target_gene\toff_target_gene\tn_annotations\tGENCODE_n_probes\tGENCODE_types\tRefSeq_n_probes\tRefSeq_types",
        "A\tTwin\t2\t1\t[protein_coding]\t1\t[mRNA]",
        "A\tExtra\t1\t0\t[]\t1\t[mRNA]",
        "B\tLnc\t1\t1\t[lncRNA]\t0\t[]",
      ]),
    );
    expect(
      merged
        .table("probe2targets.tsv")
        .map((row) => row.reference_annotation[0])
        .join(""),
    ).toBe("GGGGGGRRRRRR");
    expect(
      merged
        .table("collapsed_summary_offtargets.tsv")
        .map(({ target_gene }) => target_gene)
        .join(),
    ).toBe("A,B,C,D");
    expect([
      short(merged.lines("stat_off_target_probes.txt")),
      short(merged.lines("refseq/rev_cmped_probes.txt")),
    ]).toEqual(["p1,p2,p3,p4,p5", "p2,p4"]);
  });
});

describe("tolerances", () => {
  const probe = "GCAGATATACGTCCCACTGTCCGACTTTGAGGCTATCTTG";
  const pads = Array.from({ length: 10 }, (_, i) => [i + 1, 40 - i]).flat();
  const files = {
    "q.fa": probeFasta([["Own", reverseComplement(probe)]]),
    ...referenceFiles([
      ["Own", within(probe)],
      ["Pads", within(changed(probe, ...pads))],
      ...[10, 11, 30, 31].map((at) => [`At${at}`, within(changed(probe, at))]),
      ["Two", within(changed(probe, 14, 27))],
      ["Edge", probe.slice(5) + bases(60)],
      ["Gap", within(`${probe.slice(0, 18)}A${probe.slice(18)}`)],
    ]),
  };
  const singles = { At10: "=9X1=30", At11: "=10X1=29", At30: "=29X1=10", At31: "=30X1=9" };
  const padded = { At10: singles.At10, At31: singles.At31, Edge: "X5=35" };

  test.each([
    ["", {}],
    ["-1", singles],
    ["-mm 1", { ...singles, Gap: "=18D1=22" }],
    ["-mm 2", { ...singles, Gap: "=18D1=22", Two: "=13X1=12X1=13" }],
    ["-mm 5 --no-indels", { ...singles, Two: "=13X1=12X1=13", Edge: "X5=35" }],
    ["-pl 5", { Edge: "X5=35" }],
    ["-pl 9", { Edge: "X5=35" }],
    ["-pl 10", { ...padded, Pads: "X10=20X10" }],
    ["-pl 10 -mm 5", padded],
  ])("%s", async (flags, expected) => {
    const hits = (await optHere(files, `${ALL} ${flags}`)).table("hits.tsv");
    expect(Object.fromEntries(hits.map(({ gene_name, cigar }) => [gene_name, cigar]))).toEqual({
      Own: "=40",
      ...expected,
    });
    expect(hits.filter((hit) => hit.below_min_exact_match === "true").map(({ gene_name }) => gene_name)).toEqual(
      "Two" in expected ? ["Two"] : [],
    );
  });

  test("samtools reads the SAM and the BAM alike, and agrees with their edit distances", async (context) => {
    if (!onPath("samtools")) context.skip("samtools is not installed");
    const [sam, bam] = await inTurn(
      ["", "--bam"],
      async (flags) =>
        await optHere(
          { ...files, "q.fa": files["q.fa"] + probeFasta([["None", `${P[6]}A`]]) },
          `${ALL} -mm 5 ${flags}`,
        ),
    );
    const samtools = (...args) => execFileSync("samtools", args, { encoding: "utf8", stdio: "pipe" });
    const viewed = samtools("view", join(sam.out, "flip.sam"));
    expect(samtools("view", join(bam.out, "flip.bam"))).toBe(viewed);
    expect(viewed).toMatch(/\t272\tT8\.1\t1\t255\t5S35M[^]*18M1D22M[^]*\t4\t\*/);
    const distances = (text) => text.match(/NM:i:\d+/g);
    expect(distances(samtools("calmd", join(sam.out, "flip.sam"), join(sam.folder, "t.fa")))).toEqual(
      distances(viewed),
    );
  });

  test("chance hits are worked out as published", () => {
    const atPad = (pad) => Number(chanceHits(40, 3e8, { pad, differences: Infinity }).toPrecision(1));
    expect([10, 12, 15].map(atPad)).toEqual([0.0003, 0.07, 300]);
  });
});

describe("references", () => {
  const hitsOf = (result) =>
    result
      .table("hits.tsv")
      .map(({ probe_id, gene_name, transcript_id, start }) => [probe_id, gene_name, transcript_id, start].join());

  test.each(["refseq", "chess", "gtf"])("%s is detected, and can be named", async (style) => {
    for (const flags of ["", `--schema ${style}`]) {
      const result = await optHere({ ...FILES, ...referenceFiles(GENES, style) }, `${ALL} ${flags}`);
      expect(hitsOf(result)).toEqual(hitsOf(clean));
      expect(new Set(result.table("hits.tsv").map(({ gene_id }) => gene_id)).size).toBe(8);
    }
  });

  test("a custom schema names its own rows and attributes", async () => {
    const custom = FILES["a.gff"]
      .replace("\ttranscript\t", "\tmessage\t")
      .replaceAll("gene_name", "symbol")
      .replaceAll("transcript_type", "kind");
    expect(
      (await optHere({ ...FILES, "a.gff": custom }, `${ALL} --schema message+transcript,ID,Parent,symbol,kind`)).text(
        "probe2targets.tsv",
      ),
    ).toBe(clean.text("probe2targets.tsv"));
  });

  test.each([
    ["gzip", (text) => gzipSync(text)],
    ["CRLF with a byte-order mark", (text) => `\uFEFF${text.replaceAll("\n", "\r\n")}`],
    ["old Mac line ends", (text) => text.replaceAll("\n", "\r")],
    ["UTF-16", (text) => Buffer.from(`\uFEFF${text}`, "utf16le")],
    [
      "lower case, U and blank lines",
      (text) => text.replace(/^[ACGT]+$/gm, (line) => `${line.toLowerCase().replaceAll("t", "u")} \n`),
    ],
  ])("%s changes nothing", async (_, save) => {
    const saved = Object.fromEntries(Object.entries(FILES).map(([name, text]) => [name, save(text)]));
    expect((await optHere(saved)).text("hits.tsv")).toBe(clean.text("hits.tsv"));
  });

  test.each(["gff3", "gtf"])("transcripts cut from a genome by its %s give the same hits", async (syntax) => {
    let genome = bases(30);
    const rows = GENES.flatMap(([gene, sequence, type = "protein_coding"], i) => {
      // The junction falls in the middle of a site, and every second gene is on the minus strand.
      const exons = [sequence.slice(0, 80), sequence.slice(80)];
      const spans = (i % 2 ? exons.reverse().map(reverseComplement) : exons).map((exon) => [
        (genome += bases(25)).length + 1,
        (genome += exon).length,
      ]);
      const id = `T${i + 1}.1`;
      const gtf = `gene_id "G-${gene}"; transcript_id "${id}"; gene_name "${gene}"; transcript_type "${type}";`;
      const row = (kind, from, to, gff) =>
        `chr2\tx\t${kind}\t${from}\t${to}\t.\t${"+-"[i % 2]}\t.\t${syntax === "gtf" ? gtf : gff}\n`;
      return [
        row(
          "transcript",
          spans[0][0],
          spans[1][1],
          `ID=${id};Parent=G-${gene};gene_name=${gene};transcript_type=${type}`,
        ),
        ...spans.reverse().map(([from, to]) => row("exon", from, to, `Parent=${id}`)),
      ];
    });
    const files = {
      ...FILES,
      "a.gff": rows.join(""),
      "g.fa": `>chr1\nNNNN\n>chr2 x\n${genome.toLowerCase().replace(/.{1,60}/g, "$&\r\n")}`,
    };
    const command = "all -q q.fa --genome g.fa -a a.gff";
    expect((await optHere(files, command)).text("hits.tsv")).toBe(clean.text("hits.tsv"));
    expect((await optHere({ ...files, "g.fa": files["g.fa"].replaceAll("chr", "") }, command)).stderr).toContain(
      "(such as 1) do not match the annotation's (such as chr2)",
    );
    expect((await optHere(files, "all -q q.fa -t g.fa -a a.gff")).stderr).toContain("give it as --genome");
  });

  test("GENCODE's own headers are understood, and a transcript without annotation keeps its hits", async () => {
    const result = await optHere({
      ...FILES,
      "t.fa": `${FILES["t.fa"].replaceAll(" about", "|G|-|-|name|160|type|")}>lost\n${P[0]}\n`,
    });
    expect(result.table("probe2targets.tsv")[0].gene_names).toBe("[A,A,lost]");
    expect(result.stderr).toContain("1 of 11 transcripts are not in the annotation");
  });

  test.each([
    [
      { "t.fa": FILES["t.fa"].replaceAll(">T", ">NM_") },
      "",
      "its ids (such as NM_1.1) do not match the transcript ids of the annotation",
    ],
    [{}, "--schema mRNA,ID,Parent,gene_name,transcript_type", "no row of type mRNA (its types are transcript)"],
    [{}, "--schema gtf", "line 2 has no transcript_id"],
    [{}, "--schema refseq", "no transcript has the attribute gene "],
    [referenceFiles(GENES, "chess"), "--schema gencode", "no transcript has the attribute transcript_type"],
    [{}, "--schema a,b,c", "has 3 of its five names"],
    [{ "a.gff": FILES["a.gff"].replaceAll("\t", " ") + FILES["t.fa"].repeat(3) }, "", "tabs must separate"],
    [{ "t.fa": "" }, "", "t.fa: it has no sequence"],
    [{ "t.fa": FILES["t.fa"].replace(/^[ACGT]+$/gm, "MEEPQSDPSVEPPLS") }, "", "not proteins"],
    [{ "t.fa": gzipSync(FILES["t.fa"]).subarray(0, 300) }, "", "t.fa: it is incomplete"],
    [{ "q.fa": "" }, "", "q.fa: it has no sequence"],
    [{ "q.fa": `${FILES["q.fa"]}>probe 9\nACGT\n` }, "", "line 17 is not a probe header"],
    [{ "q.fa": `${FILES["q.fa"]}>G-A|A|p1\n${P[0]}\n` }, "", "line 17 repeats the id G-A|A|p1 of line 1"],
    [{ "q.fa": ">a|b|c\nACGT7ACGT\n" }, "", 'line 2 has "7", which is not a base'],
    [{ "s.csv": "OLD,NEW\nLONE\n" }, "-s s.csv", "line 2 is not two gene names"],
    [{}, "-pl 20", "leaves none to match"],
    [{}, "-mm 20", "half or more"],
    [{}, "-1 -pl 3", "cannot go with"],
    [{}, "-mm 0 -1", "cannot go with"],
    [{}, "--pc-only --exclude-pseudo", "cannot go with"],
    [{}, "-s missing.csv", "there is no such file"],
  ])("a fault is named, and nothing is written (%#)", async (files, flags, message) => {
    const { status, stderr, out } = await optHere({ ...FILES, ...files }, `${ALL} ${flags}`);
    expect([status, stderr.trim().split("\n").at(-1), existsSync(out)]).toEqual([
      2,
      expect.stringContaining(message),
      false,
    ]);
  });
});

test("a failed step leaves the folder's earlier files as they were", () => {
  const { out } = opt(FILES);
  expect(opt(FILES, `${ALL} --schema gtf`, out).status).toBe(2);
  expect(readFileSync(join(out, "hits.tsv"), "utf8")).toBe(clean.text("hits.tsv"));
});
