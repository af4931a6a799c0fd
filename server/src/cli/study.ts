/** `stroma study`: a chain of analyses over the runs of a sample sheet. */
import { resolve } from "node:path";
import { Command, CommanderError, Option } from "commander";
import { findAnalysis } from "../analyses/registry";
import { readSamples } from "../analyses/samples/samples";
import { stopStudy } from "../jobs/study/attempts";
import { createStudy } from "../jobs/study/create";
import { detachStudy, reportStart } from "../jobs/study/detach";
import { readStudy } from "../jobs/study/record";
import { startStudy, type LocalRunner } from "../jobs/study/start";
import { studyStatus } from "../jobs/study/status";
import { parseParameters } from "../analyses/parameters";
import { runSettings } from "../jobs/check-job";
import { JobQueue } from "../jobs/queue";
import { progressOf, STUDY_STATES, type Placement, type StudyStatus, type StudyStep } from "../protocol/study";
import { UserError } from "../support/errors";
import { realPath } from "../support/files";
import { printFacts, printJson } from "./output";
import { addSchemaOptions } from "./schema-options";

const THEN = "then";

/** From words such as `qc then cluster --resolution 0.5`. */
function stepsIn(words: string[]): StudyStep[] {
  const ends = [...words.flatMap((word, i) => (word === THEN ? [i] : [])), words.length];
  return ends.map((end, step) => {
    const [id = "", ...flags] = words.slice(step === 0 ? 0 : ends[step - 1] + 1, end);
    const command = new Command(id).exitOverride().configureOutput({ writeErr: () => undefined });
    const parameters = addSchemaOptions(command, findAnalysis(id).parameters);
    try {
      command.parse(flags, { from: "user" });
    } catch (error) {
      if (!(error instanceof CommanderError)) throw error;
      const reason = error.message.replace(/^error: /, "").replace(/\.$/, "");
      throw new UserError(
        `Step ${step + 1} (${id}): ${reason}. Put "${THEN}" between steps, and the study's own flags before the sheet.`,
      );
    }
    return { analysis: id, parameters: parameters() };
  });
}

function printStatus(status: StudyStatus): void {
  const { done, all } = progressOf(status);
  printFacts([
    ...status.steps.flatMap(({ analysis, jobs }, s) =>
      jobs.map(({ sample = "all samples", state, message }): [string, string] => [
        `${s + 1} ${analysis}, ${sample}`,
        message ? `${state}: ${message}` : state,
      ]),
    ),
    [STUDY_STATES[status.state], `${done} of ${all} jobs are done`],
  ]);
  if (status.message) console.log(status.message);
}

async function run(folder: string, placement: Placement, threads?: number): Promise<void> {
  const study = await readStudy(folder);
  const runner: LocalRunner = {
    queue: new JobQueue(() => undefined),
    threads,
    onJob: ({ analysis, sample }) => console.error(`${analysis}: ${sample?.name ?? "all samples"}`),
  };
  const { finished } = await startStudy(study, placement, runner);
  reportStart();
  for (const name of ["SIGINT", "SIGTERM"]) process.removeAllListeners(name).on(name, () => void stopStudy(folder));
  // The status has the error.
  await finished.catch(() => undefined);
  const status = await studyStatus(study);
  printStatus(status);
  if (status.state !== "done") process.exitCode = 1;
}

export function addStudy(program: Command): void {
  const study = program.command("study").description("Run a chain of analyses on all the runs of a sample sheet.");
  study
    .command("new")
    .description("Check a study and write its folder, with a Snakemake workflow. Nothing is run.")
    .option("--seed <value>", "the seed of every job")
    .argument("<sheet>", "a CSV file with the columns sample, run and condition")
    .argument("<folder>", "a new or empty folder")
    .argument("<steps...>", `analyses with their flags, and "${THEN}" between them`)
    .passThroughOptions()
    .action(async (sheet: string, out: string, words: string[], { seed }: { seed?: string }) => {
      const draft = { sheet: resolve(sheet), samples: await readSamples(sheet), steps: stepsIn(words), seed };
      const plan = await createStudy(draft, out);
      plan.steps.forEach(({ choices }, s) =>
        console.error(`${s + 1} ${draft.steps[s].analysis}. ${choices.join(" ")}`.trim()),
      );
      console.log(plan.folder);
    });
  const onFolder = (name: string, description: string): Command =>
    study
      .command(name)
      .description(description)
      .argument("<folder>", "a study's folder", (path) => realPath(path));
  onFolder("run", "Run the jobs that are not done.")
    .addOption(
      new Option("--on <where>", "this machine, or a cluster through Snakemake")
        .choices(["local", "slurm"])
        .default("local"),
    )
    .option("--partition <name>", "Slurm's partition")
    .option("--account <name>", "Slurm's account")
    .addOption(new Option("--threads <value>", "cores for each local job").conflicts("detach"))
    .option("--detach", "return at once, and go on after logging out")
    .action(
      async (folder: string, { detach, threads, ...placement }: Placement & { detach?: true; threads?: string }) => {
        const { threads: count } = parseParameters(runSettings, { threads });
        await (detach ? detachStudy(folder, placement) : run(folder, placement, count)).catch((error: unknown) => {
          reportStart(error);
          throw error;
        });
      },
    );
  onFolder("status", "Say how far each job is.")
    .option("--json", "print JSON")
    .action(async (folder: string, { json }: { json?: true }) =>
      (json ? printJson : printStatus)(await studyStatus(await readStudy(folder))),
    );
  onFolder("stop", "Stop the study and cancel its jobs. Finished results stay.").action(async (folder: string) =>
    stopStudy((await readStudy(folder)).folder),
  );
}
