import { isAddress } from "../protocol/text";
import { FileError, UserError } from "../support/errors";

/** One file or folder that may hold a part. `open` gives undefined if the file is sound but lacks the part. */
export interface Source<T> {
  path: string;
  /** Text formats take far longer to read through than binary ones. */
  isText?: boolean;
  open(): Promise<T | undefined>;
}

/** Whether opening it means reading it through or fetching it, where others read only an index. */
export function isSlowToOpen(source?: Source<unknown>): boolean {
  return source !== undefined && (source.isText === true || isAddress(source.path));
}

/**
 * A part of a data set, read on first use from the best of its copies. A copy that proves broken, on opening or
 * later, is recorded in `problems` and the next one takes its place.
 */
export class Part<T> {
  private readonly opened = new Map<Source<T>, Promise<T | undefined>>();
  private readonly broken = new Map<Source<T>, FileError>();
  /** Awaited whenever a copy is about to be read, here or through a mapped part. */
  beforeReading?: (path: string) => Promise<void> | undefined;

  /** `whenAbsent` says what is missing and which files would supply it. */
  constructor(
    readonly sources: Source<T>[],
    private readonly whenAbsent: string,
    /** The copies that have supplied data, for a result's record of its inputs. */
    readonly usedPaths = new Set<string>(),
  ) {}

  /** The same copies, each changed as it is opened. Their use counts as this part's. */
  mapped(change: (value: T, path: string) => Promise<T | undefined> | T | undefined): Part<T> {
    const open = async (source: Source<T>): Promise<T | undefined> => {
      const value = await source.open();
      return value === undefined ? undefined : change(value, source.path);
    };
    const sources = this.sources.map((source) => ({ ...source, open: () => open(source) }));
    const part = new Part(sources, this.whenAbsent, this.usedPaths);
    part.beforeReading = (path) => this.beforeReading?.(path);
    return part;
  }

  get problems(): FileError[] {
    return [...this.broken.values()];
  }

  /** Runs `work` on one copy. Undefined if that copy is broken or lacks the part. `work` must read no other part. */
  async withCopy<R>(source: Source<T>, work: (value: T) => Promise<R> | R): Promise<{ result: R } | undefined> {
    await this.beforeReading?.(source.path);
    if (this.broken.has(source)) return undefined;
    try {
      if (!this.opened.has(source)) this.opened.set(source, source.open());
      const value = await this.opened.get(source);
      return value === undefined ? undefined : { result: await work(value) };
    } catch (error) {
      if (error instanceof FileError) {
        this.broken.set(source, error);
        this.usedPaths.delete(source.path);
        return undefined;
      }
      // A full disk or a cancelled request says nothing about the file; only an opened value is worth keeping.
      await this.opened.get(source)?.catch(() => this.opened.delete(source));
      throw error;
    }
  }

  /** Runs `work` on the best sound copy; undefined if there is none. */
  async optional<R>(work: (value: T) => Promise<R> | R): Promise<R | undefined> {
    return (await this.firstSound(work))?.result;
  }

  /** Runs `work` on the best sound copy, and explains why if there is none. */
  async required<R>(work: (value: T) => Promise<R> | R): Promise<R> {
    const outcome = await this.firstSound(work);
    if (outcome) return outcome.result;
    throw new UserError(this.problems.map(({ message }) => message).join(" ") || this.whenAbsent);
  }

  get(): Promise<T | undefined> {
    return this.optional((value) => value);
  }

  private async firstSound<R>(work: (value: T) => Promise<R> | R): Promise<{ result: R } | undefined> {
    for (const source of this.sources) {
      const outcome = await this.withCopy(source, work);
      if (!outcome) continue;
      this.usedPaths.add(source.path);
      return outcome;
    }
    return undefined;
  }
}
