/** Small references with planted probe sites. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import Papa from "papaparse";
import { Random } from "../../server/src/compute/random";
import { folderWith, scratch, stroma } from "./fixtures";

const random = new Random(11);

export const bases = (length) => Array.from({ length }, () => "ACGT"[random.below(4)]).join("");

/** Changes the bases at these positions, counted from 1. */
export const changed = (sequence, ...positions) =>
  Array.from(sequence, (base, i) => (positions.includes(i + 1) ? "CGTA"["ACGT".indexOf(base)] : base)).join("");

export const within = (site) => `${bases(60)}${site}${bases(60)}`;

export const ATTRIBUTES = {
  gencode: ({ id, geneId, gene, type }) =>
    `ID=${id};Parent=${geneId}.4;gene_type=x;gene_name=${gene};transcript_type=${type}`,
  refseq: ({ id, gene, type }) =>
    `ID=${id};Parent=gene-${gene};gbkey=${type === "protein_coding" ? "mRNA" : type};gene=${gene};product=a b%2C c=d #1`,
  chess: ({ id, gene, type }) =>
    `ID=${id};Parent=CHS.${[...gene].reduce((sum, letter) => 31 * sum + letter.charCodeAt(0), 0) % 1e6};gene_name=${gene};gene_type=${type}`,
  gtf: ({ id, geneId, gene, type }) =>
    `gene_id "${geneId}.4"; note "a=b; c"; transcript_id "${id}"; gene_name "${gene}"; transcript_type "${type}"; level 2;`,
};

/** `genes` are [name, sequence, type]. Each becomes the transcript T1.1, T2.1, … of the gene G-name. */
export function referenceFiles(genes, style = "gencode") {
  const transcripts = genes.map(([gene, sequence, type = "protein_coding"], i) => ({
    id: `T${i + 1}.1`,
    geneId: `G-${gene}`,
    gene,
    sequence,
    type,
  }));
  return {
    "t.fa": transcripts.map(({ id, sequence }) => `>${id} about\n${sequence.replace(/.{1,50}/g, "$&\n")}`).join(""),
    "a.gff": `##gff-version 3\n${transcripts.map((one) => `chr1\tx\ttranscript\t1\t${one.sequence.length}\t.\t+\t.\t${ATTRIBUTES[style](one)}\n`).join("")}`,
  };
}

/** `probes` are [gene, sequence], and get the ids G-gene|gene|p1, … */
export const probeFasta = (probes) =>
  probes.map(([gene, sequence], i) => `>G-${gene}|${gene}|p${i + 1}\n${sequence}\n`).join("");

export function outputOf(out) {
  const text = (name) => readFileSync(join(out, name), "utf8");
  return {
    out,
    text,
    lines: (name) => text(name).split("\n").slice(0, -1),
    table: (name) => Papa.parse(text(name), { header: true, delimiter: "\t", skipEmptyLines: true }).data,
  };
}

/** Runs `stroma opt` on the files. In `command`, a word that names one of them stands for its path. */
export function opt(files, command = "all -q q.fa -t t.fa -a a.gff", out = join(scratch(), "out")) {
  const folder = folderWith(files);
  const args = command
    .split(" ")
    .filter(Boolean)
    .map((word) => word.replace(/[^=,]+/g, (part) => (part in files ? join(folder, part) : part)));
  return { ...stroma(["opt", "-o", out, ...args]), ...outputOf(out), folder };
}
