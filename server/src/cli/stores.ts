/** The commands that write other tools' formats. */
import type { Command } from "commander";
import { removeFromStore } from "../jobs/edit-store";
import { conversionOptions, runConversion } from "../jobs/run-conversion";
import { printJson, progressPrinter } from "./output";
import { addSchemaOptions } from "./schema-options";

export function addConvert(program: Command): void {
  const command = program
    .command("convert")
    .description("Write a data set as AnnData, SpatialData or MEX, or add its elements to a store.")
    .argument("<input>", "a run, any other data set, or a result that holds one")
    .argument("<output>", "NAME.h5ad, NAME.zarr, or a folder for MEX")
    .option("--json", "print JSON");
  const options = addSchemaOptions(command, conversionOptions);
  command.action(async (input: string, out: string, { json }: { json?: true }) => {
    const done = await runConversion({ input, out, options: options() }, progressPrinter());
    for (const warning of done.warnings) console.error(`Warning: ${warning}`);
    if (json) printJson(done);
    else console.log(done.path);
  });
}

export function addRemove(program: Command): void {
  program
    .command("remove")
    .description("Delete elements, or a coordinate system, from a SpatialData store.")
    .argument("<store>", "a SpatialData store")
    .argument("[elements...]", "their names")
    .option("--system <name>", "take this coordinate system from every element that has it")
    .action((store: string, elements: string[], { system }: { system?: string }) =>
      removeFromStore(store, elements, system),
    );
}
