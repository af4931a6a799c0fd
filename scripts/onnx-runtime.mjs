// ONNX Runtime is copied into the build, one platform's binaries at a time. As a dependency it would bring every
// platform's, and run an install script that downloads CUDA or fails where it cannot.
import { cpSync, existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./shell.mjs";

export function copyOnnxRuntime(dist, platform) {
  const [source, target] = [join(ROOT, "node_modules/onnxruntime-node"), join(dist, "onnxruntime")];
  const binaries = join("bin/napi-v6", ...platform.split("-"));
  rmSync(target, { recursive: true, force: true });
  // There are none for Intel Macs.
  if (!existsSync(join(source, binaries))) return;
  const filter = (path) => !/\.(map|ts)$/.test(path);
  for (const folder of ["dist", binaries])
    cpSync(join(source, folder), join(target, folder), { recursive: true, filter });
}
