import { defineConfig } from "vitest/config";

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
    maxWorkers: 2,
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
