import { Command, Option } from "commander";
import { describeAnalysis, parseParameters } from "../analyses/parameters";
import { ANALYSES, findAnalysis } from "../analyses/registry";
import { inputOptions } from "../formats/input-options";
import { openDataset } from "../formats/open-dataset";
import { exportResultFigures } from "../workspace/export";
import { runSettings } from "../jobs/check-job";
import type { EarlyStop } from "../jobs/early-stop";
import { runAnalysis } from "../jobs/run-analysis";
import { runSimulationJob } from "../jobs/run-simulation";
import { inspectDataset } from "../ops/inspect";
import type { ImageFormat } from "../protocol/figure";
import type { Fact } from "../protocol/requests";
import { simulationOptions } from "../simulate/options";
import { VERSION } from "../support/assets";
import { UserError } from "../support/errors";
import { addOpt } from "./opt";
import { printFacts, printInfo, printJson, progressPrinter } from "./output";
import { addSchemaOptions } from "./schema-options";
import { addConvert, addRemove } from "./stores";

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

function addRun(program: Command, earlyStop: EarlyStop): void {
  const run = program.command("run").description("Run an analysis and write its result folder.");
  run.on("command:*", ([id]: string[]) => findAnalysis(id));
  for (const analysis of ANALYSES) {
    const command = run
      .command(analysis.id)
      .description(analysis.description)
      .argument("<input>", analysis.fileInput ? `the --${analysis.fileInput.file} file, or ${RUN_PATH}` : RUN_PATH)
      .requiredOption("--out <folder>", "the result folder; a result already there is kept beside it")
      .option("--json", "print result.json");
    const [settings, parameters] = [
      addSchemaOptions(command, runSettings),
      addSchemaOptions(command, analysis.parameters),
    ];
    command.action(async (input: string, { out, json }: { out: string; json?: true }) => {
      const job = { analysis: analysis.id, input, out, parameters: parameters(), settings: settings() };
      const { folder, record, previous, hasFailed } = await runAnalysis(job, progressPrinter(), earlyStop);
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
    .description("Write a simulated Xenium run, with its planted truth.")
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
  for (const add of [addInfo, addList, addRun, addConvert, addRemove, addOpt, addFigures, addSimulate])
    add(program, earlyStop);
  return program;
}
