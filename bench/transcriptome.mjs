// A simulated transcriptome that holds given probes' sites, with isoforms, paralogues and repeats.
import { closeSync, mkdirSync, openSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";

const OTHER_TYPES = ["protein_coding", "processed_pseudogene", "lncRNA"];
const [EXON_BASES, REPEAT_BASES] = [330, 300];

function generator(seed) {
  let state = seed + 0x9e3779b9;
  const uniform = () => {
    state = (state + 0x9e3779b9) | 0;
    let value = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    value = Math.imul(value ^ (value >>> 15), 0x735a2d97);
    return ((value ^ (value >>> 15)) >>> 0) / 2 ** 32;
  };
  const below = (count) => Math.floor(uniform() * count);
  const bases = (length) => {
    const bytes = Buffer.allocUnsafe(length);
    for (let i = 0; i < length; i++) bytes[i] = "ACGT".charCodeAt(below(4));
    return bytes.toString("latin1");
  };
  // One change in ten is a gap.
  const change = (base) =>
    uniform() < 0.9 ? "ACGT".replace(base, "")[below(3)] : uniform() < 0.5 ? "" : base + bases(1);
  const diverge = (sequence, rate) => Array.from(sequence, (base) => (uniform() < rate ? change(base) : base)).join("");
  return { uniform, below, bases, diverge };
}

export const reversed = (sequence) =>
  Array.from(sequence, (base) => "TGCAN"["ACGTN".indexOf(base)])
    .reverse()
    .join("");

export function randomProbes(count, seed = 1) {
  const { bases } = generator(seed);
  return Array.from({ length: count }, (_, p) => {
    const [geneId, gene] = [`SIMG${p >> 3}`, `Target${p >> 3}`];
    return { id: `${geneId}|${gene}|${p}`, geneId, gene, sequence: bases(40) };
  });
}

export function writeProbes(path, probes) {
  writeFileSync(path, probes.map(({ id, sequence }) => `>${id}\n${sequence}\n`).join(""));
  return path;
}

/** Writes transcripts.fa and a GENCODE-style annotation.gff3. The site of every second probe is its reverse complement. */
export function writeTranscriptome(folder, probes, totalBases, seed = 2) {
  const { uniform, below, bases, diverge } = generator(seed);
  mkdirSync(folder, { recursive: true });
  const paths = { target: join(folder, "transcripts.fa"), annotation: join(folder, "annotation.gff3") };
  const [fasta, gff] = Object.values(paths).map((path) => openSync(path, "w"));
  writeSync(gff, "##gff-version 3\n#description: simulated\n");
  // Two of the probes lie in a repeat that is spread over the whole transcriptome.
  const repeat = `${bases(100)}${probes[0].sequence}${bases(REPEAT_BASES - 180)}${probes[2].sequence}${"A".repeat(25)}`;
  let [written, transcriptCount] = [0, 0];

  function writeGene(geneId, gene, type, exons) {
    if (uniform() < 0.15) exons.push(diverge(repeat, 0.04 + 0.16 * uniform()));
    for (let isoform = 0, count = 1 + below(4); isoform < count; isoform++) {
      const kept = exons.filter((_, e) => isoform === 0 || e === 0 || uniform() < 0.8);
      const [id, sequence] = [`SIMT${++transcriptCount}.1`, kept.join("")];
      const about = `gene_id=${geneId}.3;transcript_id=${id};gene_type=${type};gene_name=${gene};transcript_type=${type};level=2;tag=basic,simulated`;
      const row = (kind, from, length, ids) =>
        `chr1\tSIM\t${kind}\t${from + 1}\t${from + length}\t.\t+\t.\t${ids};${about}\n`;
      const rows = [row("transcript", written, sequence.length, `ID=${id};Parent=${geneId}.3`)];
      for (const [e, { length }] of kept.entries())
        rows.push(row("exon", (written += length) - length, length, `ID=exon:${id}:${e};Parent=${id}`));
      writeSync(gff, rows.join(""));
      writeSync(fasta, `>${id}\n${sequence.replace(/.{1,70}/g, "$&\n")}`);
    }
  }

  const targets = new Map();
  for (const [p, probe] of probes.entries()) {
    const exon = `${bases(below(EXON_BASES))}${p % 2 ? reversed(probe.sequence) : probe.sequence}${bases(below(EXON_BASES))}`;
    targets.set(probe.geneId, { gene: probe.gene, exons: [...(targets.get(probe.geneId)?.exons ?? []), exon] });
  }
  for (const [geneId, { gene, exons }] of targets) {
    if (uniform() < 0.3) {
      const rate = 0.08 * uniform();
      writeGene(
        `${geneId}P`,
        `${gene}P1`,
        OTHER_TYPES[below(3)],
        exons.map((exon) => diverge(exon, rate)),
      );
    }
    writeGene(geneId, gene, "protein_coding", exons);
  }
  for (let g = 0; written < totalBases; g++)
    writeGene(
      `SIMF${g}`,
      `Other${g}`,
      OTHER_TYPES[below(3)],
      Array.from({ length: 2 + below(10) }, () => bases(60 + below(2 * EXON_BASES - 120))),
    );
  [fasta, gff].forEach((file) => closeSync(file));
  return paths;
}
