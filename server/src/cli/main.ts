#!/usr/bin/env node
/** The command line. Exit status 0 is success, 2 is bad input or usage, and 1 is anything else. */
import { CommanderError } from "commander";
import { EarlyStop } from "../jobs/early-stop";
import { diskFault, errorCode, messageOf, UserError } from "../support/errors";
import { spellOutOptFlags } from "./opt";
import { createProgram } from "./program";

// Exiting this way removes the scratch folders.
const earlyStop = new EarlyStop();
process.on("SIGINT", () => {
  if (!earlyStop.request()) process.exit(130);
  console.error("Stopping, to save the best weights so far. Press Ctrl-C again to quit at once.");
});
process.once("SIGTERM", () => process.exit(143));
// A reader such as `head` may stop listening.
process.stdout.on("error", () => undefined);

try {
  const args = process.argv.slice(2);
  await createProgram(earlyStop).parseAsync(args[0] === "opt" ? spellOutOptFlags(args) : args, { from: "user" });
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else {
    const isExplained = error instanceof UserError || diskFault(error) || errorCode(error)?.match(/^E[A-Z]+$/);
    console.error(isExplained ? `stroma: ${diskFault(error) ?? messageOf(error)}` : error);
    process.exitCode = error instanceof UserError ? 2 : 1;
  }
}
