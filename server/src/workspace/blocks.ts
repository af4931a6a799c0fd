import { mkdir, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { blockLayout, paddingOf, type Block, type BlockArrays } from "../protocol/blocks";
import { cacheRoot } from "../support/cache";
import { lazy } from "../support/lazy";
import { scratchFolder } from "../support/staging";

const folder = lazy(() => scratchFolder(cacheRoot()).catch(() => scratchFolder(tmpdir())));
let written = 0;

export async function writeBlock<Arrays extends BlockArrays>(arrays: Arrays): Promise<Block<Arrays>> {
  const file = join(await folder(), `block-${written++}`);
  // The cache may have been deleted since the last block.
  await mkdir(dirname(file), { recursive: true });
  await writeFile(
    file,
    Buffer.concat(
      Object.values(arrays).flatMap((array) => [
        new Uint8Array(array.buffer, array.byteOffset, array.byteLength),
        new Uint8Array(paddingOf(array)),
      ]),
    ),
  );
  return { file, layout: blockLayout(arrays) };
}
