/** The command line without a process of its own, which saves most of a small job's time. One call at a time. */
import { join } from "node:path";
import { vi } from "vitest";
import { spellOutOptFlags } from "../../server/src/cli/opt";
import { createProgram } from "../../server/src/cli/program";
import { EarlyStop } from "../../server/src/jobs/early-stop";
import { UserError } from "../../server/src/support/errors";
import { readCsv, scratch } from "./fixtures";

export async function stromaHere(args) {
  const said = { stdout: "", stderr: "" };
  const spies = Object.entries({ stdout: "log", stderr: "error" }).flatMap(([stream, method]) => [
    vi.spyOn(process[stream], "write").mockImplementation((text) => Boolean((said[stream] += text))),
    vi.spyOn(console, method).mockImplementation((text) => (said[stream] += `${text}\n`)),
  ]);
  try {
    await createProgram(new EarlyStop()).parseAsync(args[0] === "opt" ? spellOutOptFlags(args) : args, {
      from: "user",
    });
    return { status: 0, ...said };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { status: 2, stdout: said.stdout, stderr: `${said.stderr}stroma: ${error.message}\n` };
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

export async function analyseHere(id, input, flags = []) {
  const out = join(scratch(), "result");
  const { status, stdout, stderr } = await stromaHere(["run", id, input, "--out", out, "--json", ...flags]);
  if (status !== 0) throw new Error(stderr);
  return { out, record: JSON.parse(stdout), table: (name) => readCsv(join(out, `${name}.csv`)) };
}

export async function inTurn(items, work) {
  const results = [];
  for (const item of items) results.push(await work(item));
  return results;
}
