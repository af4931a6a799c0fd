import { expect } from "vitest";
import { UserError } from "../../server/src/support/errors";
import { operate } from "./stores";

/** The message with which an analysis refuses its input, as it does with exit status 2 on the command line. */
export async function refusal(analysis, input, parameters) {
  const error = await operate(analysis, input, parameters).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UserError);
  return error.message;
}
