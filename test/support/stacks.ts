import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratch, stroma } from "./fixtures";

export const flagsOf = (values) => Object.entries(values).flatMap(([name, value]) => [`--${name}`, String(value)]);

/** A simulated MERFISH experiment. */
export function simulateStacks(options, folder = join(scratch(), "experiment")) {
  const { status, stderr } = stroma(["simulate", folder, "--kind", "merfish", ...flagsOf(options)]);
  if (status !== 0) throw new Error(stderr);
  return folder;
}

/** A copy of an experiment, with some of its tables rewritten. */
export function edited(experiment, edits) {
  const folder = join(scratch(), "edited");
  cpSync(experiment, folder, { recursive: true });
  for (const [name, edit] of Object.entries(edits))
    writeFileSync(join(folder, name), edit(readFileSync(join(folder, name), "utf8")));
  return folder;
}
