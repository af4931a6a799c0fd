// Builds everything into dist/. With --watch, rebuilds the bundles on every change.
import { copyFile, cp, mkdir, readFile, rm } from "node:fs/promises";
import asc from "assemblyscript/asc";
import * as esbuild from "esbuild";
import { writeNotices } from "./scripts/notices.mjs";
import { copyOnnxRuntime } from "./scripts/onnx-runtime.mjs";

const { dependencies } = JSON.parse(await readFile("package.json", "utf8"));
const common = { bundle: true, sourcemap: true, logLevel: "warning", outdir: "dist" };

const bundles = [
  {
    ...common,
    entryPoints: {
      server: "server/src/lsp/main.ts",
      cli: "server/src/cli/main.ts",
      job: "server/src/jobs/job-main.ts",
      device: "server/src/compute/training/device-main.ts",
      tiles: "server/src/workspace/viewer/tile-main.ts",
      worker: "server/src/compute/worker-main.ts",
    },
    platform: "node",
    target: "node20",
    format: "esm",
    splitting: true,
    outExtension: { ".js": ".mjs" },
    // The packages under "dependencies" load files of their own at run time; all others are bundled.
    external: [...Object.keys(dependencies), "canvas"],
    banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
    alias: { "web-worker": "./scripts/no-web-worker.mjs" },
    define: { __dirname: "import.meta.dirname" },
  },
  {
    ...common,
    entryPoints: { extension: "client/extension.ts" },
    platform: "node",
    target: "node20",
    external: ["vscode"],
  },
  {
    ...common,
    entryPoints: Object.fromEntries(
      ["viewer", "report", "table", "form", "training", "probes", "picture", "align", "study"].map((name) => [
        name,
        `webviews/${name}/main.ts`,
      ]),
    ),
    outdir: "dist/webviews",
    target: "es2022",
    format: "iife",
    minify: true,
  },
];

async function compileKernel(name) {
  const memory = ["--importMemory", "--noExportMemory", "--sharedMemory", "--maximumMemory", "65536"];
  const options = ["--enable", "simd,threads", "--runtime", "stub", "-O3", "--noAssert", "--use", "abort=", ...memory];
  const files = [`server/kernels/${name}.ts`, "-o", `dist/${name}.wasm`];
  const { error, stderr } = await asc.main([
    ...files,
    ...options,
    "--transform",
    "./scripts/inline-kernel-helpers.mjs",
  ]);
  if (error) throw new Error(stderr.toString());
}

await rm("dist", { recursive: true, force: true });
await mkdir("dist");
await Promise.all([
  // The compiler has global state, so kernels take turns.
  compileKernel("nearest").then(() => compileKernel("umap")),
  copyOnnxRuntime("dist", `${process.platform}-${process.arch}`),
  ...["worker", "tiles"].map((name) => copyFile("scripts/worker-start.cjs", `dist/${name}.cjs`)),
  cp("workflow", "dist/workflow", { recursive: true }),
  copyFile("node_modules/@resvg/resvg-wasm/index_bg.wasm", "dist/resvg.wasm"),
  copyFile("node_modules/@cornerstonejs/codec-openjpeg/dist/openjpegwasm_decode.wasm", "dist/openjpeg.wasm"),
  copyFile("node_modules/dejavu-fonts-ttf/ttf/DejaVuSans.ttf", "dist/DejaVuSans.ttf"),
  Promise.all(bundles.map((options) => esbuild.build({ ...options, metafile: true }))).then(writeNotices),
]);
if (process.argv.includes("--watch")) for (const options of bundles) await (await esbuild.context(options)).watch();
