import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";

/** Without timings from an earlier run, the largest file goes first. These are small but slow. */
const SLOW = /(install|against-python|training|position-gnn)\.test/;

/** The editor's tests wait a good deal, so they are spread among the others, which keep the cores busy meanwhile. */
class SlowFirst extends BaseSequencer {
  async sort(files) {
    const sorted = (await super.sort(files)).sort((a, b) => SLOW.test(b.moduleId) - SLOW.test(a.moduleId));
    const [editor, parts] = ["editor", "parts"].map((name) => sorted.filter(({ project }) => project.name === name));
    return [...editor.flatMap((file) => [file, ...parts.splice(0, 2)]), ...parts];
  }
}

const shared = {
  setupFiles: "test/support/each-file.ts",
  testTimeout: 300_000,
  hookTimeout: 600_000,
  expect: { poll: { timeout: 90_000, interval: 200 } },
};

export default defineConfig({
  test: {
    globalSetup: "test/support/global-setup.ts",
    // Many tests start analyses that use every core.
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
    projects: [
      { test: { ...shared, name: "parts", include: ["test/**/*.test.ts"], exclude: ["test/e2e/**"] } },
      { test: { ...shared, name: "editor", include: ["test/e2e/*.test.ts"] } },
    ],
  },
});
