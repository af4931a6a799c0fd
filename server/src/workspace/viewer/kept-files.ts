/** Where a run's selections and saved views are kept: one small file each, beside its results. */
import { existsSync } from "node:fs";
import { readdir, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { isAddress, naturalOrder } from "../../protocol/text";
import { UserError } from "../../support/errors";
import { portablePath, realPath } from "../../support/files";
import { saveFile } from "../export";
import type { Workspace } from "../workspace";

const MAX_NAME_LENGTH = 60;

export class KeptFiles {
  private constructor(
    private readonly run: string,
    private readonly folder: string,
    private readonly ending: string,
  ) {}

  static async of(workspace: Workspace, run: string, kind: "selections" | "views"): Promise<KeptFiles> {
    const folder = join(await workspace.folderFor(run), kind);
    return new KeptFiles(run, folder, kind === "views" ? ".view.json" : ".geojson");
  }

  /** What each file records, since runs with the same name share the folder. */
  get runLink(): string {
    return portablePath(realPath(this.folder), realPath(this.run));
  }

  /** A file whose run has gone stays with the run of that name. */
  isOwn(runLink?: unknown): boolean {
    if (typeof runLink !== "string" || runLink === this.runLink) return true;
    return !isAddress(runLink) && !existsSync(resolve(realPath(this.folder), runLink));
  }

  /** Reads every file. One that cannot be read is named, and left as it is. */
  async readAll<T>(read: (path: string) => Promise<T[]>): Promise<{ items: T[]; problems: string[] }> {
    const names = (await readdir(this.folder).catch((): string[] => [])).filter((name) => name.endsWith(this.ending));
    const [items, problems] = [[] as T[], [] as string[]];
    for (const name of names.sort(naturalOrder))
      try {
        items.push(...(await read(join(this.folder, name))));
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        problems.push(error.message);
      }
    return { items, problems };
  }

  /** The name, numbered if need be, whose file is free or is `own`. */
  async freeName(wanted: string, own?: string): Promise<{ name: string; path: string }> {
    const stem = [...wanted.trim()].slice(0, MAX_NAME_LENGTH).join("");
    if (stem === "") throw new UserError("A name cannot be empty. Type one.");
    const taken = (await readdir(this.folder).catch((): string[] => []))
      .filter((name) => join(this.folder, name) !== own)
      .map((name) => name.toLowerCase());
    for (let number = 1; ; number++) {
      const name = number === 1 ? stem : `${stem} ${number}`;
      const file =
        name.replace(/[^\p{L}\p{N}+-]/gu, "_").replace(/^(con|prn|aux|nul|com\d|lpt\d)$/i, "$1_") + this.ending;
      if (taken.includes(file.toLowerCase())) continue;
      // Some file systems do not tell upper case from lower.
      const path = join(this.folder, file);
      return { name, path: path.toLowerCase() === own?.toLowerCase() ? own : path };
    }
  }

  /** Refuses a path that is not one of these files. */
  checked(path: string): string {
    if (dirname(resolve(path)) === this.folder && path.endsWith(this.ending)) return path;
    throw new UserError(`${path} is not in ${this.folder}. Open the view again.`);
  }

  write(path: string, text: string): Promise<void> {
    return saveFile(this.checked(path), [this.run], (temporary) => writeFile(temporary, text));
  }
}
