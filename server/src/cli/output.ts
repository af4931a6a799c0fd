import type { JobProgress } from "../protocol/analysis";
import type { Fact, RunInfo } from "../protocol/requests";
import { formatNumber } from "../protocol/text";
import { timeLeft } from "../protocol/training";

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, null, 2));
}

export function printFacts(facts: Fact[]): void {
  const width = Math.max(...facts.map(([label]) => label.length));
  for (const [label, value] of facts) console.log(`${label.padEnd(width)}  ${value}`);
}

/** Prints a line to stderr whenever the stage changes, after each epoch, and as soon as the time left is known. */
export function progressPrinter(): (progress: JobProgress) => void {
  let current = "";
  let epochsDone = -1;
  return ({ fraction, stage, choices = [], training }) => {
    for (const choice of choices) console.error(choice);
    const last = training?.points.findLast(({ validationLoss }) => validationLoss !== undefined);
    if (training && (last?.epoch ?? 0) > epochsDone && (last || training.points.length > 1)) {
      epochsDone = last?.epoch ?? 0;
      const losses =
        last && `loss ${formatNumber(last.trainLoss)}, validation ${formatNumber(last.validationLoss ?? NaN)}; `;
      console.error(`      epoch ${epochsDone} of ${training.epochs}: ${losses ?? ""}${timeLeft(training)}`);
    }
    if (stage !== current) console.error(`${String(Math.round(100 * fraction)).padStart(3)}%  ${stage}`);
    current = stage;
  };
}

export function printInfo(info: RunInfo): void {
  const { gene, protein, control } = info.features;
  printFacts([
    ["Run", `${info.name}${info.simulated ? " (simulated)" : ""}`],
    ["Cells", formatNumber(info.cells)],
    ["Genes", formatNumber(gene)],
    ["Proteins", formatNumber(protein)],
    ["Controls", formatNumber(control)],
    ["Gene counts", formatNumber(info.geneCounts)],
    ["Transcripts", info.transcripts === null ? "no table" : formatNumber(info.transcripts)],
    ["Read from", [...new Set(Object.values(info.parts).map(({ file }) => file))].join(", ")],
  ]);
  for (const { name, kind, systems } of info.elements)
    console.log(`Element: ${name} (${kind}${systems.length > 0 ? ` in ${systems.join(", ")}` : ""})`);
  for (const problem of info.problems) console.log(`Problem: ${problem}`);
  if (info.unchecked.length > 0) console.log(`Not compared (use --thorough): ${info.unchecked.join(", ")}`);
}
