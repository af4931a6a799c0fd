import { Command, Option } from "commander";
import type { Analysis } from "../analyses/analysis";
import { describeAnalysis, parseParameters } from "../analyses/parameters";
import { ANALYSES, findAnalysis } from "../analyses/registry";
import { inputOptions } from "../formats/input-options";
import { openDataset } from "../formats/open-dataset";
import { exportResultFigures } from "../workspace/export";
import { runSettings, type AnalysisJob } from "../jobs/check-job";
import type { EarlyStop } from "../jobs/early-stop";
import { refuseInsideRun } from "../jobs/output-folder";
import { runAnalysis, type FinishedJob } from "../jobs/run-analysis";
import { runSimulationJob } from "../jobs/run-simulation";
import { inspectDataset } from "../ops/inspect";
import type { ImageFormat } from "../protocol/figure";
import type { Fact } from "../protocol/requests";
import { simulationOptions } from "../simulate/options";
import { VERSION } from "../support/assets";
import { Beacon } from "../support/beacon";
import { UserError } from "../support/errors";
import { addCache } from "./cache";
import { addOpt } from "./opt";
import { printFacts, printInfo, printJson, progressPrinter } from "./output";
import { addSchemaOptions } from "./schema-options";
import { addConvert, addRemove } from "./stores";
import { addStudy } from "./study";

const RUN_PATH =
  "a run's folder, one of its files or its .tar.gz, on disk or at an HTTP(S) address; or another data set";

function addInfo(program: Command): void {
  const command = program
    .command("info")
    .description("Say what a run holds, and which of its files are broken or contradict each other.")
    .argument("<path>", RUN_PATH)
    .option("--json", "print JSON")
    .option("--thorough", "also compare CSV and MEX twins, and fetch remote files, of over 64 MB");
  const input = addSchemaOptions(command, inputOptions);
  command.action(async (path: string, options: { json?: true; thorough?: true }) => {
    const info = await inspectDataset(
      await openDataset(path, parseParameters(inputOptions, input())),
      options.thorough,
    );
    if (Object.keys(info.parts).length + info.elements.length === 0)
      throw new UserError(info.problems.join(" ") || `${info.path} holds no data.`);
    (options.json ? printJson : printInfo)(info);
  });
}

function addList(program: Command): void {
  program
    .command("list")
    .description("List the analyses.")
    .option("--json", "print JSON, with each one's parameter schema")
    .action((options: { json?: true }) => {
      if (options.json) printJson(ANALYSES.map(describeAnalysis));
      else printFacts(ANALYSES.map(({ id, description }) => [id, description]));
    });
}

function inputOf({ fileInput, checkSamples }: Analysis): string {
  if (checkSamples) return "a sample sheet";
  return fileInput ? `the --${fileInput.file} file, or ${RUN_PATH}` : RUN_PATH;
}

/** A study's job is never stopped early, since what it had would pass for a finished result. */
function runShowingStatus(job: AnalysisJob, path: string): Promise<FinishedJob> {
  refuseInsideRun(path, []);
  const [beacon, print] = [new Beacon(path), progressPrinter()];
  process.once("exit", () => beacon.stopUnlessEnded());
  return beacon.during(() =>
    runAnalysis(job, (progress) => {
      print(progress);
      beacon.update({ fraction: progress.fraction, message: progress.stage });
    }),
  );
}

function addRun(program: Command, earlyStop: EarlyStop): void {
  const run = program.command("run").description("Run an analysis and write its result folder.");
  run.on("command:*", ([id]: string[]) => findAnalysis(id));
  for (const analysis of ANALYSES) {
    const command = run
      .command(analysis.id)
      .description(analysis.description)
      .argument("<input>", inputOf(analysis))
      .requiredOption("--out <folder>", "the result folder; a result already there is kept beside it")
      .option("--json", "print result.json")
      .option("--status <file>", "keep the job's progress in this JSON file, as a study's workflow does");
    const [settings, parameters] = [
      addSchemaOptions(command, runSettings),
      addSchemaOptions(command, analysis.parameters),
    ];
    command.action(async (input: string, { out, json, status }: { out: string; json?: true; status?: string }) => {
      const job = { analysis: analysis.id, input, out, parameters: parameters(), settings: settings() };
      const { folder, record, previous, hasFailed } = await (status
        ? runShowingStatus(job, status)
        : runAnalysis(job, progressPrinter(), earlyStop));
      for (const warning of record.warnings) console.error(`Warning: ${warning}`);
      if (hasFailed) process.exitCode = 1;
      if (previous) console.error(`The earlier result is now in ${previous}`);
      if (json) printJson(record);
      else
        printFacts([
          ...record.highlights,
          ...(record.verdict ? [["Verdict", record.verdict] as Fact] : []),
          ["Result", folder],
        ]);
    });
  }
}

function addFigures(program: Command): void {
  program
    .command("figures")
    .description("Save a result's figures as images.")
    .argument("<result>", "a result folder")
    .requiredOption("--out <folder>", "where to put the images")
    .addOption(new Option("--format <format>", "only this format").choices(["svg", "png"]))
    .action(async (result: string, { out, format }: { out: string; format?: ImageFormat }) => {
      for (const path of await exportResultFigures(result, out, format ? [format] : ["svg", "png"])) console.log(path);
    });
}

function addSimulate(program: Command): void {
  const command = program
    .command("simulate")
    .description("Write a simulated Xenium run or MERFISH experiment, with its planted truth.")
    .argument("<folder>", "a new or empty folder");
  const options = addSchemaOptions(command, simulationOptions);
  command.action(async (out: string) =>
    console.log(await runSimulationJob({ out, options: options() }, progressPrinter())),
  );
}

export function createProgram(earlyStop: EarlyStop): Command {
  const program = new Command("stroma")
    .description("Read and analyse 10x Xenium runs.")
    .version(VERSION)
    .enablePositionalOptions()
    .exitOverride();
  for (const add of [
    addInfo,
    addList,
    addRun,
    addStudy,
    addConvert,
    addRemove,
    addOpt,
    addFigures,
    addSimulate,
    addCache,
  ])
    add(program, earlyStop);
  return program;
}
