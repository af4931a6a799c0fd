/** The one place where users' text files become strings: gzip, byte-order marks, encodings and line ends. */
import { createReadStream } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { formatBytes } from "../../protocol/text";
import { errorCode, FileError, reading } from "../../support/errors";
import { readStart } from "../../support/files";
import { localCopy } from "../../support/remote/remote-file";
import { legacyDecoder, RESAVE } from "./code-page";

const MAX_WHOLE_TEXT_BYTES = 256e6;
const SMALL_FILE_BYTES = 1 << 16;

/** Decided by content: files named .gz are sometimes plain, and the reverse. */
export async function isGzipped(path: string): Promise<boolean> {
  const [first, second] = await readStart(await localCopy(path), 2);
  return first === 0x1f && second === 0x8b;
}

/** The file's bytes, unzipped if need be. Fails at the end of a truncated gzip. */
export async function openBytes(path: string, pieceBytes = 1 << 18): Promise<Readable> {
  path = await localCopy(path);
  if ((await stat(path)).size <= SMALL_FILE_BYTES) {
    // Listing hundreds of runs reads as many manifests, for which a file stream is needless work.
    const bytes = await readFile(path);
    if (bytes[0] !== 0x1f) return Readable.from([bytes]);
  }
  const gzipped = await isGzipped(path);
  const file = createReadStream(path, { highWaterMark: pieceBytes });
  return gzipped ? pipeline(file, createGunzip({ chunkSize: pieceBytes }), () => undefined) : file;
}

function encodingOf(path: string, start: Buffer): string {
  const zeros = [0, 1, 2, 3].map((i) => start[i] === 0);
  if ((zeros[0] && zeros[1]) || (zeros[2] && zeros[3])) {
    throw new FileError(path, "it is UTF-32 or binary data where text was expected", RESAVE);
  }
  if ((start[0] === 0xff && start[1] === 0xfe) || zeros[1]) return "utf-16le";
  return (start[0] === 0xfe && start[1] === 0xff) || zeros[0] ? "utf-16be" : "utf-8";
}

/** The text in pieces, with every line ended by "\n". */
export async function* textPieces(path: string): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let legacy: ReturnType<typeof legacyDecoder> | undefined;
  let hasUnicode = false;
  let line = 1;
  let heldReturn = false;
  for await (const bytes of (await openBytes(path)) as AsyncIterable<Buffer>) {
    decoder ??= new TextDecoder(encodingOf(path, bytes), { fatal: true });
    let text = "";
    try {
      if (!legacy) text = decoder.decode(bytes, { stream: true });
    } catch (error) {
      if (errorCode(error) !== "ERR_ENCODING_INVALID_ENCODED_DATA" || decoder.encoding !== "utf-8") throw error;
      if (hasUnicode) throw new FileError(path, `from line ${line} on, it mixes UTF-8 with an old code page`, RESAVE);
      legacy = legacyDecoder(path);
    }
    if (legacy) text = legacy(bytes, line);
    else hasUnicode ||= text.length !== bytes.length;
    if (heldReturn && text.startsWith("\n")) text = text.slice(1);
    heldReturn = text.endsWith("\r");
    // Stray byte-order marks come from joined files, and Ctrl-Z from DOS tools.
    // eslint-disable-next-line no-control-regex
    text = text.replace(/\r\n?/g, "\n").replace(/[\ufeff\x1a]/g, "");
    for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) line++;
    yield text;
  }
  if (!legacy) decoder?.decode();
}

export function readText(path: string): Promise<string> {
  return reading(path, "text", async () => {
    let text = "";
    for await (const piece of textPieces(path)) {
      text += piece;
      if (text.length > MAX_WHOLE_TEXT_BYTES) {
        throw new FileError(path, `it passes the limit of ${formatBytes(MAX_WHOLE_TEXT_BYTES)} for this kind of file`);
      }
    }
    return text;
  });
}
