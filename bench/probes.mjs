import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { nucmer, ungappedAlignments } from "./nucmer.mjs";
import { gigabytes, printTable, ratio, seconds, timed } from "./report.mjs";
import { emptyFolder, HOME, measure } from "./setup.mjs";
import { randomProbes, writeProbes, writeTranscriptome } from "./transcriptome.mjs";

const BASES = 300e6;

/** nucmer 3 has one thread, so it gets a part of the transcriptome per core. Cutting it up is not counted. */
function partsOf(path, count) {
  const bytes = readFileSync(path);
  const cuts = Array.from({ length: count }, (_, i) => bytes.indexOf(">", Math.floor((i * bytes.length) / count)));
  return cuts.map((from, i) => {
    const part = join(emptyFolder(), "part.fa");
    writeFileSync(part, bytes.subarray(from, cuts[i + 1]));
    return part;
  });
}

export function probesAndTranscriptome() {
  const [probes, folder] = [randomProbes(50_000), join(HOME, "transcriptome")];
  const [target, annotation, done] = ["transcripts.fa", "annotation.gff3", "done"].map((name) => join(folder, name));
  if (!existsSync(done)) writeFileSync(done, JSON.stringify(writeTranscriptome(folder, probes, BASES)));
  return { probes, target, annotation };
}

export async function benchProbes() {
  const [{ probes, target, annotation }, threads] = [probesAndTranscriptome(), availableParallelism()];
  const parts = partsOf(target, threads);
  const rows = [];
  for (const [count, modes] of [
    [5000, ["", "-pl 10", "-mm 2", "-mm 5"]],
    [50_000, ["", "-mm 2"]],
  ]) {
    const query = writeProbes(join(emptyFolder(), "probes.fa"), probes.slice(0, count));
    let deltas;
    const peer = await timed(async () => (deltas = await Promise.all(parts.map((part) => nucmer(query, part, part)))));
    const exact = deltas.flatMap(ungappedAlignments).filter(({ differences }) => differences === 0).length;
    for (const mode of modes) {
      const out = emptyFolder();
      const ours = await measure([
        "opt",
        "-o",
        out,
        "-p",
        threads,
        "all",
        "-q",
        query,
        "-t",
        target,
        "-a",
        annotation,
        ...mode.split(" ").filter(Boolean),
      ]);
      const sites = readFileSync(join(out, "flip.sam"), "utf8").split("NM:i:").length - 1;
      rows.push([
        String(count),
        mode || "exact",
        seconds(ours.seconds),
        seconds(peer),
        ratio(peer, ours.seconds),
        gigabytes(ours.peakBytes),
        String(sites),
        mode ? "" : String(exact),
      ]);
    }
  }
  printTable("Probes of 40 bases, both strands, in a simulated transcriptome of 300 million bases", [
    ["Probes", "Tolerance", "Stroma", "nucmer", "Quicker by", "Stroma's memory", "Stroma's sites", "nucmer's sites"],
    ...rows,
  ]);
}
