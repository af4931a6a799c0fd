import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";

/**
 * Aligns with OPT's settings: all maximal matches of 20 bases, each enough to start an alignment. The probes are the
 * indexed side, so that the transcripts are streamed and can be shared out between processes.
 */
export async function nucmer(probes, transcripts, prefix) {
  await promisify(execFile)("nucmer", [
    "--maxmatch",
    "-l",
    "20",
    "-c",
    "20",
    "--nosimplify",
    "-p",
    prefix,
    probes,
    transcripts,
  ]);
  return `${prefix}.delta`;
}

/** The alignments without gaps. `start` is where the probe's first base falls on the transcript, from 1. */
export function ungappedAlignments(delta) {
  const alignments = [];
  const lines = readFileSync(delta, "utf8").split("\n").slice(2);
  let probe, transcript, length;
  lines.forEach((line, i) => {
    const fields = line.split(" ");
    if (line.startsWith(">")) [probe, transcript, length] = [fields[0].slice(1), fields[1], Number(fields[2])];
    else if (fields.length === 7 && lines[i + 1] === "0") {
      const [first, last, from, to, errors] = fields.map(Number);
      const isReverse = to < from;
      const start = isReverse ? to - (length - last) : from - (first - 1);
      alignments.push({ probe, transcript, isReverse, start, differences: errors + length - (last - first + 1) });
    }
  });
  return alignments;
}
