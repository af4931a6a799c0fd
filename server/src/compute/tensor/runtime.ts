import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import type * as Ort from "onnxruntime-node";
import { distFile } from "../../support/assets";
import { UserError } from "../../support/errors";

export type Provider = "cpu" | "cuda" | "dml" | "webgpu" | "coreml";

export interface Device {
  provider: Provider;
  /** Which of several GPUs, for the providers that can choose. */
  index?: number;
}

export const CPU: Device = { provider: "cpu" };

export function requireRuntime(): void {
  const { platform, arch } = process;
  if (existsSync(distFile(`onnxruntime/bin/napi-v6/${platform}/${arch}`))) return;
  throw new UserError(
    platform === "darwin" && arch === "x64"
      ? "Training needs ONNX Runtime, which has no build for Intel Macs. Open the run on another machine, over Remote-SSH."
      : `This copy of Stroma has no ONNX Runtime for ${platform}-${arch}. Install the package made for that platform.`,
  );
}

/** Loaded on first use, since most processes never train. */
export function runtime(): typeof Ort {
  requireRuntime();
  process.env.ORT_DISABLE_TELEMETRY = "1";
  return createRequire(import.meta.url)(distFile("onnxruntime/dist/index.js")) as typeof Ort;
}
