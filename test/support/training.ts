import { readFileSync } from "node:fs";
import { join } from "node:path";
import { scratch } from "./fixtures";
import { analyseHere, stromaHere } from "./in-process";

const argsOf = (flags, more) => ["--device", "cpu", ...flags.split(" ").filter(Boolean), ...more];

/** As `trainOn`, in this process. */
export async function trainHere(run, flags, ...more) {
  const result = await analyseHere("position-gnn", run, argsOf(flags, more));
  const checkpoint = () => readFileSync(join(result.out, "spatial_gat_model.safetensors"));
  return { ...result, summary: result.record.summary, checkpoint };
}

/** The exit status, and the last line that it prints. */
export async function refusalOf(run, flags, ...more) {
  const out = join(scratch(), "out");
  const { status, stderr } = await stromaHere(["run", "position-gnn", run, "--out", out, ...argsOf(flags, more)]);
  return [status, stderr.trim().split("\n").at(-1)];
}
