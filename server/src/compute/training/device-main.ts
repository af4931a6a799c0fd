/** The entry point of a process that works one device for its parent. */
import { messageOf } from "../../support/errors";
import { problemFrom } from "../networks/problems";
import { intoSharedMemory } from "../shared";
import { Workers } from "../workers";
import { Lanes } from "./lanes";
import { probe } from "./probe";
import type { Answer, Call } from "./processes";
import { Replica, type GradientSource } from "./replica";

let source: GradientSource;

async function answer({ name, input }: Call): Promise<unknown> {
  if (name === "gradient") return source.gradient(input[0].slice(), input[1]);
  if (name === "evaluate") return source.evaluate(input[0].slice(), input[1]);
  if (name === "probe") await probe(input);
  else if (input.device.provider === "cpu")
    source = new Lanes(intoSharedMemory(input.spec), new Workers(input.threads));
  else source = new Replica(problemFrom(input.spec), input.device, true, input.spec.batchSize);
  return null;
}

// Ctrl-C reaches the whole process group, and it is for the parent to decide what it means.
process.on("SIGINT", () => undefined);
process.once("disconnect", () => process.kill(process.pid, "SIGKILL"));
process.on("message", (call: Call) => {
  const send = (message: Answer): unknown => process.send?.(message);
  answer(call).then(
    (output) => send({ output }),
    (error: unknown) => send({ error: messageOf(error) }),
  );
});
