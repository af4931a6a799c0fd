import type { RunSettings } from "../../protocol/analysis";
import { messageOf, UserError } from "../../support/errors";
import { lazy } from "../../support/lazy";
import { requireRuntime, type Provider } from "../tensor/runtime";
import { DeviceProcess } from "./processes";

const PROBE_LIMIT_MS = 120_000;
const NAMES = { cpu: "CPU", cuda: "CUDA", dml: "DirectML", webgpu: "WebGPU", coreml: "CoreML" };
/** Best first. WebGPU leads where it is bundled, since only there can the weights stay on the device between steps. */
const CANDIDATES: Partial<Record<NodeJS.Platform, Provider[]>> = {
  linux: ["cuda", "webgpu"],
  win32: ["webgpu", "dml"],
  darwin: ["webgpu", "coreml"],
};

export interface ChosenDevice {
  provider: Provider;
  /** A sentence that says which and why. */
  reason: string;
}

function plainCause(message: string): string {
  if (/Failed to load (shared )?library|backend not found/.test(message)) return "it is not installed";
  if (/No supported adapters|WebGPU adapter/.test(message)) return "it finds no graphics adapter";
  if (/fallback to CPU EP/.test(message)) return "it lacks operations that training needs";
  return message.split("\n")[0].slice(-200);
}

/** Why the provider cannot train; undefined if it can. It is tried in a process of its own, as drivers can crash. */
async function faultOf(provider: Provider): Promise<string | undefined> {
  const child = new DeviceProcess();
  const timer = setTimeout(() => void child.end(), PROBE_LIMIT_MS);
  try {
    await child.call("probe", { provider });
    return undefined;
  } catch (error) {
    return plainCause(messageOf(error));
  } finally {
    clearTimeout(timer);
    await child.end();
  }
}

const findGpu = lazy(async (): Promise<{ provider?: Provider; faults: string }> => {
  const faults = [];
  for (const provider of CANDIDATES[process.platform] ?? []) {
    const fault = await faultOf(provider);
    if (!fault) return { provider, faults: "" };
    faults.push(`${NAMES[provider]}: ${fault}`);
  }
  return { faults: faults.join("; ") };
});

/** `doing` starts the reason. */
export async function chooseDevice(wanted: RunSettings["device"], doing = "Training"): Promise<ChosenDevice> {
  requireRuntime();
  if (wanted === "cpu") return { provider: "cpu", reason: `${doing} on the CPU, as asked.` };
  const { provider, faults } = await findGpu();
  if (provider)
    return { provider, reason: `${doing} on the GPU through ${NAMES[provider]}, whose trial step matched the CPU's.` };
  if (wanted === "auto")
    return { provider: "cpu", reason: `${doing} on the CPU, since no GPU works here (${faults}).` };
  throw new UserError(`No GPU works here (${faults}). Install the GPU's driver, or use --device cpu.`);
}
