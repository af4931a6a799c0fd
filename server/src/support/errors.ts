import { existsSync } from "node:fs";

/** A fault in what the user supplied. Its message is shown as it stands, without a stack trace. */
export class UserError extends Error {
  override readonly name: string = "UserError";
}

/** A file that cannot be read. Readers throw this so that a run can fall back on another copy of the same part. */
export class FileError extends UserError {
  override readonly name = "FileError";

  constructor(
    readonly path: string,
    readonly reason: string,
    readonly remedy: string = "Copy it again from the original output.",
    options?: ErrorOptions,
  ) {
    super(`${path}: ${reason}. ${remedy}`, options);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Words a fault of the disk, whichever library met it. Undefined for any other error. */
export function diskFault(error: unknown): string | undefined {
  const message = messageOf(error);
  // HDF5 gives a stack of its own functions, with the cause near the end.
  const detail = /error message = '([^']*)'/.exec(message)?.[1] ?? message.split("\n")[0];
  if (/ENOSPC|EDQUOT|No space left|quota exceeded/i.test(detail))
    return `The disk is full, or your quota is used up (${detail}). Earlier results are untouched. Free some space, as with "stroma cache --clear", or choose another folder.`;
  if (/EROFS|Read-only file system/i.test(detail)) return `The disk is read-only (${detail}). Choose another folder.`;
  return undefined;
}

export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

const MACHINE_FAULT = /ENOSPC|EDQUOT|EMFILE|No space left|Out of Memory|allocation failed|out of memory/i;

/** Runs a reader, and turns whatever a parsing library throws into an error that names the file. */
export async function reading<T>(path: string, format: string, read: () => Promise<T> | T): Promise<T> {
  try {
    return await read();
  } catch (error) {
    const aborted = error instanceof Error && error.name === "AbortError";
    if (error instanceof UserError || aborted || MACHINE_FAULT.test(messageOf(error))) throw error;
    if (errorCode(error) === "EACCES") {
      throw new FileError(path, "you have no permission to read it", "Ask its owner for access.", { cause: error });
    }
    if (errorCode(error) === "ENOENT" && !existsSync(path)) {
      throw new FileError(path, "there is no such file", "Check the path, and whether it was moved.", { cause: error });
    }
    const detail = messageOf(error).split("\n")[0].slice(0, 200);
    throw new FileError(path, `it is incomplete or is not ${format} (${detail})`, undefined, { cause: error });
  }
}
