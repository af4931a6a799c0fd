import { Transform } from "assemblyscript/transform";

/**
 * Has the optimiser inline the kernels' helpers, since a call spills every SIMD register. AssemblyScript's own
 * `@inline` on a function is not TypeScript, so the linter and the formatter could not read it.
 */
export default class extends Transform {
  afterCompile(module) {
    const limit = this.binaryen.getAlwaysInlineMaxSize();
    this.binaryen.setAlwaysInlineMaxSize(500);
    module.runPasses(["inlining-optimizing"]);
    this.binaryen.setAlwaysInlineMaxSize(limit);
  }
}
