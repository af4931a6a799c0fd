import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";

/** Without timings from an earlier run, the largest file goes first. These are small but slow. */
const SLOW = /(install|against-python|training)\.test/;

class SlowFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).sort((a, b) => SLOW.test(b.moduleId) - SLOW.test(a.moduleId));
  }
}

const shared = {
  setupFiles: "test/support/each-file.ts",
  testTimeout: 300_000,
  hookTimeout: 600_000,
  expect: { poll: { timeout: 60_000, interval: 200 } },
};

export default defineConfig({
  test: {
    globalSetup: "test/support/global-setup.ts",
    // Many tests start analyses that use every core.
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
    projects: [
      { test: { ...shared, name: "parts", include: ["test/**/*.test.ts"], exclude: ["test/e2e/**"] } },
      // The workbench draws in software, so these run alone, after the rest.
      {
        test: {
          ...shared,
          name: "editor",
          include: ["test/e2e/*.test.ts"],
          poolOptions: { forks: { singleFork: true } },
        },
      },
    ],
  },
});
