import { createHash } from "node:crypto";
import { createReadStream, existsSync, realpathSync, type Stats } from "node:fs";
import { open, readdir, stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { pipeline } from "node:stream/promises";
import { isAddress } from "../protocol/text";

export function statIfPresent(path: string): Promise<Stats | undefined> {
  return stat(path).catch(() => undefined);
}

export async function readStart(path: string, byteCount: number): Promise<Buffer> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(byteCount), 0, byteCount, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}

export async function sha256Of(path: string): Promise<string> {
  const hash = createHash("sha256");
  await pipeline(createReadStream(path, { highWaterMark: 1 << 22 }), hash);
  return hash.digest("hex");
}

/** The file itself, or every file below a folder, in name order. Links to folders are not followed. */
export async function filesBelow(path: string): Promise<string[]> {
  if (!(await stat(path)).isDirectory()) return [path];
  const entries = await readdir(path, { withFileTypes: true });
  const lists = await Promise.all(
    entries.map(async (entry) => {
      const child = join(path, entry.name);
      if (entry.isDirectory()) return filesBelow(child);
      return (await statIfPresent(child))?.isFile() ? [child] : [];
    }),
  );
  return lists.flat().sort();
}

export async function sizeOf(path: string): Promise<number> {
  const stats = await Promise.all((await filesBelow(path)).map((file) => stat(file)));
  return stats.reduce((total, { size }) => total + size, 0);
}

/** Text that changes whenever the file, or any file in the folder, is rewritten. Reads metadata only. */
export async function stampOf(path: string): Promise<string> {
  const stamps = (await filesBelow(path)).map(async (file) => {
    const { size, mtimeMs, ctimeMs } = await stat(file);
    return `${file}:${size}:${mtimeMs}:${ctimeMs}`;
  });
  return (await Promise.all(stamps)).join("\n");
}

/** Resolves links in as much of the path as exists. */
export function realPath(path: string): string {
  if (isAddress(path)) return path;
  const absolute = resolve(path);
  if (existsSync(absolute)) return realpathSync.native(absolute);
  return dirname(absolute) === absolute ? absolute : join(realPath(dirname(absolute)), basename(absolute));
}

/** Whether `path` is `folder` or lies below it. */
export function isInside(path: string, folder: string): boolean {
  if (isAddress(path) || isAddress(folder)) return false;
  const steps = relative(folder, path);
  return steps !== ".." && !steps.startsWith(`..${sep}`) && !isAbsolute(steps);
}

/** The way from a folder to a path, with forward slashes on every system. */
export function portablePath(from: string, to: string): string {
  if (isAddress(to)) return to;
  return relative(from, to).replaceAll(process.platform === "win32" ? "\\" : "/", "/");
}
