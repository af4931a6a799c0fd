/** Files at an address: what the server says of them, their copies in the cache, and ranges of them. */
import { createHash, randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { readFile, stat, writeFile } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { formatBytes, isAddress } from "../../protocol/text";
import { cachedFile, roomInCache } from "../cache";
import { FileError } from "../errors";
import { Recent } from "../lazy";
import { Interruption, NetworkError, patiently, request } from "./http";

/** A larger file is not fetched from a server that could not resume it. */
const MAX_BYTES_WITHOUT_RANGES = 2e9;
const BLOCK_BYTES = 1 << 20;
/** A download that gained this much before it broke off is worth resuming however often. */
const REAL_PROGRESS_BYTES = 1 << 24;
const WITHOUT_RANGES = "the server does not answer range requests";

export interface RemoteFile {
  /** NaN if the server does not say. */
  size: number;
  /** Changes with the content. Without an ETag or a date, no copy outlives this process. */
  version: string;
  hasRanges: boolean;
}

type Answer = RemoteFile | { status: number };

let answers = new Recent<Answer>(2000);
const blocks = new Recent<Buffer>(64);
const downloads = new Map<string, string>();

/** The next use of each file asks its server again. */
export function forgetRemoteFiles(): void {
  answers = new Recent(2000);
}

function versionOf({ headers }: IncomingMessage): string | undefined {
  return headers.etag ?? headers["last-modified"];
}

/** Asks for the first byte, since signed addresses allow no HEAD and Accept-Ranges is often left out. */
export function ask(address: string): Promise<Answer> {
  return answers.get(address, () =>
    patiently(address, async () => {
      const response = await request(address, { range: "bytes=0-0" });
      const { statusCode: status = 0, headers } = response;
      if (status === 206) await buffer(response);
      else response.destroy();
      // Some servers answer every unknown name, and every folder, with a web page.
      if (status < 300 && headers["content-type"]?.startsWith("text/html")) return { status: 404 };
      if (![200, 206, 416].includes(status)) return { status };
      const size =
        status === 416
          ? 0
          : Number(status === 206 ? headers["content-range"]?.split("/")[1] : headers["content-length"]);
      return { size, version: versionOf(response) ?? randomUUID(), hasRanges: status === 206 && size > 0 };
    }),
  );
}

export async function remoteFile(address: string): Promise<RemoteFile> {
  const answer = await ask(address);
  if (!("status" in answer)) return answer;
  if (answer.status === 404 || answer.status === 410)
    throw new FileError(address, `the server has no such file (${answer.status})`, "Check the address.");
  throw new FileError(
    address,
    `the server refuses it (${answer.status})`,
    "Use an address that needs no login, or download the run.",
  );
}

/** The body from byte `from` on, up to `to` if that is given. */
async function body(address: string, file: RemoteFile, from: number, to?: number): Promise<IncomingMessage> {
  const isPart = from > 0 || to !== undefined;
  const response = await request(address, isPart ? { range: `bytes=${from}-${to === undefined ? "" : to - 1}` } : {});
  const isRightPart = isPart
    ? response.headers["content-range"]?.startsWith(`bytes ${from}-`)
    : response.statusCode === 200;
  if (isRightPart && (versionOf(response) ?? file.version) === file.version) return response;
  response.destroy();
  answers.delete(address);
  throw new NetworkError(
    `${address}: the file changed or went while it was being read (${response.statusCode}). Try again.`,
  );
}

async function download(address: string, file: RemoteFile, target: string): Promise<void> {
  if (!file.hasRanges && file.size > MAX_BYTES_WITHOUT_RANGES)
    throw new FileError(
      address,
      `it has ${formatBytes(file.size)}, and ${WITHOUT_RANGES}, so a broken download could not be resumed`,
      "Download the run, or use a server with ranges.",
    );
  const room = await roomInCache(address);
  if (file.size > room.bytes) throw room.refusal;
  let [held, gained] = [0, 0];
  const attempt = async (): Promise<void> => {
    const from = file.hasRanges && held < file.size ? held : 0;
    gained = 0;
    const response = await body(address, file, from);
    await pipeline(response, createWriteStream(target, { flags: from > 0 ? "a" : "w" })).finally(async () => {
      held = (await stat(target).catch(() => ({ size: 0 }))).size;
      gained = held - from;
    });
    if (held !== file.size && !Number.isNaN(file.size))
      throw new Interruption("the connection was dropped before the file's end");
  };
  await patiently(address, attempt, () => file.hasRanges && gained > REAL_PROGRESS_BYTES).catch((error: unknown) => {
    throw error instanceof NetworkError && !file.hasRanges
      ? new NetworkError(`${error.message} It cannot be resumed, since ${WITHOUT_RANGES}.`)
      : error;
  });
}

/** The path itself; for an address, the whole file in the cache. */
export async function localCopy(path: string): Promise<string> {
  if (!isAddress(path)) return path;
  const file = await remoteFile(path);
  const copy = await cachedFile("download", [path, file], (target) => download(path, file, target));
  downloads.set(path, copy);
  return copy;
}

/** The files at or below an address that this process has read whole. */
export function downloadsBelow(address: string): [address: string, copy: string][] {
  return [...downloads].filter(([file]) => file === address || file.startsWith(`${address.split("?")[0]}/`)).sort();
}

function block(address: string, file: RemoteFile, index: number): Promise<Buffer> {
  const [from, to] = [index * BLOCK_BYTES, Math.min(file.size, (index + 1) * BLOCK_BYTES)];
  const fetchInto = (target: string): Promise<void> =>
    patiently(address, async () => {
      const bytes = await buffer(await body(address, file, from, to));
      if (bytes.length !== to - from) throw new Interruption("the connection was dropped before the range's end");
      await writeFile(target, bytes);
    });
  const key = createHash("sha256")
    .update(JSON.stringify([address, file, index]))
    .digest("hex");
  return blocks.get(key, async () => readFile(await cachedFile("range", [key], fetchInto)));
}

/** Bytes of a file whose server answers range requests, fetched and cached in blocks. */
export async function readRange(address: string, offset: number, length: number): Promise<Buffer> {
  const file = await remoteFile(address);
  const pieces = [];
  for (
    let index = Math.floor(offset / BLOCK_BYTES);
    index * BLOCK_BYTES < Math.min(file.size, offset + length);
    index++
  )
    pieces.push(await block(address, file, index));
  const from = offset % BLOCK_BYTES;
  return (pieces.length === 1 ? pieces[0] : Buffer.concat(pieces)).subarray(from, from + length);
}
