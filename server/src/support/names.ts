import { existsSync } from "node:fs";

/** `path`, or the first of `path-2`, `path-3`, … that is free. */
export function freePath(path: string, isTaken: (candidate: string) => boolean = existsSync): string {
  let candidate = path;
  for (let number = 2; isTaken(candidate); number++) candidate = `${path}-${number}`;
  return candidate;
}
