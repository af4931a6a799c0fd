import { errorCode, messageOf, UserError } from "../../support/errors";
import type { Provider } from "../tensor/runtime";

/** Rethrows what went wrong in work on a device. On a GPU, all but bad input and the system's own errors is put down to it. */
export function explainGpuFailure(provider: Provider, remedy: string): (error: unknown) => never {
  return (error) => {
    if (provider === "cpu" || error instanceof UserError || errorCode(error)?.match(/^E[A-Z]+$/)) throw error;
    throw new UserError(`The GPU failed (${messageOf(error).split("\n")[0]}). ${remedy}`, { cause: error });
  };
}
