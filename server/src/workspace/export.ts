/** Saving figures and tables where the user asks. */
import { cp, mkdir, rename, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { refuseInsideRun } from "../jobs/output-folder";
import { readFigures, readResult } from "../jobs/result-record";
import type { FigureSpec, ImageFormat } from "../protocol/figure";
import { UserError } from "../support/errors";
import { withScratchFolder } from "../support/staging";

/** Writes beside the target and renames, so that a failure leaves a file that was there whole. */
export async function saveFile(
  path: string,
  runs: string[],
  write: (temporary: string) => Promise<unknown>,
): Promise<void> {
  refuseInsideRun(path, runs);
  await mkdir(dirname(path), { recursive: true });
  await withScratchFolder(dirname(path), async (folder) => {
    await write(join(folder, "file"));
    await rename(join(folder, "file"), path);
  });
}

export function exportFigure(spec: FigureSpec, format: ImageFormat, path: string, runs: string[]): Promise<void> {
  return saveFile(path, runs, async (temporary) => {
    // Vega is large, and most processes never draw.
    const { renderFigure } = await import("../figures/render");
    await writeFile(temporary, await renderFigure(spec, format));
  });
}

export async function exportResultFile(result: string, file: string, path: string, runs: string[]): Promise<void> {
  if (!(await readResult(result)).files?.some((entry) => entry.file === file))
    throw new UserError(`${result} has no file "${file}".`);
  await saveFile(path, runs, (temporary) => cp(join(result, file), temporary, { recursive: true }));
}

export async function exportResultFigures(result: string, out: string, formats: ImageFormat[]): Promise<string[]> {
  const record = await readResult(result);
  const paths: string[] = [];
  for (const { id, spec } of await readFigures(result, record)) {
    for (const format of formats) {
      paths.push(resolve(out, `${id}.${format}`));
      await exportFigure(spec, format, paths[paths.length - 1], [record.input.path]);
    }
  }
  return paths;
}
