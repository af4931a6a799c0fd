import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { beforeEach } from "vitest";

// Keeps the tests out of the user's own cache.
process.env.STROMA_CACHE_DIR = join(process.env.STROMA_TEST_ROOT, "cache");

// Many tests wait for a child process without yielding, and Vitest gives up on a worker that is deaf for a minute.
beforeEach(() => setTimeout(5));
