/** Whether the files that a result was made from are still as they were. */
import { stat } from "node:fs/promises";
import { dirname } from "node:path";
import { PART_NAMES, type Dataset } from "../model/dataset";
import { isAddress } from "../protocol/text";
import { distinct } from "../support/collections";
import { filesBelow, portablePath, sha256Of } from "../support/files";
import { nameOf } from "../support/remote/address";
import { remoteFile } from "../support/remote/remote-file";
import type { ResultRecord } from "./result-record";

type Fingerprint = ResultRecord["input"]["fingerprints"][number];

/** `file` is the name that it would have among a result's fingerprints. */
interface Input {
  file: string;
  path: string;
}

async function inputsAt(source: string): Promise<Input[]> {
  if (isAddress(source)) return [{ file: nameOf(source), path: source }];
  const paths = await filesBelow(source).catch(() => []);
  return paths.map((path) => ({ file: portablePath(dirname(source), path), path }));
}

async function inputsOf(dataset: Dataset, otherFiles: string[] = []): Promise<Input[]> {
  const sources = PART_NAMES.flatMap((name) => dataset[name].sources.map(({ path }) => path));
  return (await Promise.all(distinct([...sources, ...otherFiles]).map(inputsAt))).flat();
}

/** It reads each file once, however many results name it. */
export class Freshness {
  private readonly checksums = new Map<string, Promise<string>>();

  private async matches(path: string, { bytes, sha256, version }: Fingerprint): Promise<boolean> {
    if (isAddress(path)) return Boolean(version) && (await remoteFile(path)).version === version;
    if ((await stat(path)).size !== bytes) return false;
    if (!this.checksums.has(path)) this.checksums.set(path, sha256Of(path));
    return (await this.checksums.get(path)) === sha256;
  }

  /** `otherFiles` are those that the result's parameters name. A file that cannot be found counts as changed. */
  async isUnchanged({ input }: ResultRecord, dataset: Dataset, otherFiles: string[]): Promise<boolean> {
    const inputs = await inputsOf(dataset, otherFiles);
    for (const fingerprint of input.fingerprints) {
      const namesakes = inputs.filter(({ file }) => file === fingerprint.file);
      if (!(await Promise.all(namesakes.map(({ path }) => this.matches(path, fingerprint)))).includes(true))
        return false;
    }
    return input.fingerprints.length > 0;
  }
}

/** Whether a file that the result did not draw on has arrived or changed since, as while a run is being copied. */
export async function hasGainedFiles({ input, createdAt }: ResultRecord, dataset: Dataset): Promise<boolean> {
  const known = new Set(input.fingerprints.map(({ file }) => file));
  const others = (await inputsOf(dataset)).filter(({ file, path }) => !known.has(file) && !isAddress(path));
  const stats = await Promise.all(others.map(({ path }) => stat(path)));
  return stats.some(({ ctimeMs }) => ctimeMs > Date.parse(createdAt));
}
