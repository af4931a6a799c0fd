import { join } from "node:path";

// Keeps the tests out of the user's own cache.
process.env.STROMA_CACHE_DIR = join(process.env.STROMA_TEST_ROOT, "cache");
