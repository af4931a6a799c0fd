import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import { openDataset, runNameOf, runPathOf } from "../formats/open-dataset";
import { RESULT_STORE } from "../formats/recognise";
import { enclosingRun, isWritable } from "../jobs/output-folder";
import type { DidChange, ServerOptions } from "../protocol/requests";
import { isAddress, naturalOrder } from "../protocol/text";
import { distinct } from "../support/collections";
import { UserError } from "../support/errors";
import { isInside, realPath } from "../support/files";
import { Recent } from "../support/lazy";
import { forgetRemoteFiles } from "../support/remote/remote-file";
import { discover } from "./discovery";
import { OpenRun, runStamp } from "./open-run";
import { indexResults, isJointResult, RESULTS_FOLDER, studiesOf, type ResultEntry } from "./results-index";

const MAX_OPEN_RUNS = 4;
const SETTLE_MS = 300;
/** Network file systems send no change events, so the workspace is also polled, for at most 2% of the time. */
const POLL = { leastMs: 10_000, timesScan: 50 };

/** The runs and results under the workspace's folders, kept in step with the disk. */
export class Workspace {
  runs: string[] = [];
  results: ResultEntry[] = [];
  studies: string[] = [];
  truncated = false;
  private entryCount = 0;
  private realRuns = new Map<string, string>();
  private readonly opened = new Recent<OpenRun>(MAX_OPEN_RUNS);
  /** The state of each run's files when it was first read. */
  private readonly stamps = new Map<string, string>();
  private scanning = Promise.resolve();
  /** The scan that has been asked for and has not begun. */
  private waiting?: { forget: boolean };
  private timer?: NodeJS.Timeout;
  private dueAt = Infinity;

  constructor(
    private roots: string[],
    readonly options: ServerOptions,
    private readonly onChange: (change: DidChange) => void,
  ) {
    void this.rescan();
  }

  /** Resolves once the scans under way or waiting, if any, have ended. */
  settled(): Promise<void> {
    return this.scanning;
  }

  setRoots(roots: string[]): Promise<void> {
    this.roots = roots;
    return this.rescan();
  }

  /** Replaces the runs that the user has added. A new one must open, so that a mistyped one is refused at once. */
  async setAddresses(addresses: string[]): Promise<string[]> {
    const runs: string[] = [];
    for (const address of addresses) {
      if (!isAddress(address) && !isAbsolute(address))
        throw new UserError(`${address} is not an address. It must start with https:// or http://.`);
      if (this.options.addresses?.includes(address)) runs.push(address);
      else {
        forgetRemoteFiles();
        runs.push((await openDataset(address)).path);
      }
    }
    this.options.addresses = distinct(runs);
    await this.rescan();
    return this.options.addresses;
  }

  /**
   * Calls during a scan share the next one, so that a slow disk builds no backlog. `forget` also drops all that has been
   * read, so that files found broken are tried again.
   */
  rescan(forget = false): Promise<void> {
    if (this.waiting) {
      this.waiting.forget ||= forget;
      return this.scanning;
    }
    const asked = (this.waiting = { forget });
    return (this.scanning = this.scanning.then(async () => {
      this.waiting = undefined;
      const startedAt = Date.now();
      // A folder that vanishes under a scan must not fail the job or request that waits for it.
      await this.scan(asked.forget).catch((error: unknown) => console.error(error));
      this.scanIn(Math.max(POLL.leastMs, POLL.timesScan * (Date.now() - startedAt)));
    }));
  }

  /** Gathers a burst of change events into one scan. */
  noticeChange(): void {
    this.scanIn(SETTLE_MS);
  }

  private scanIn(delayMs: number): void {
    if (Date.now() + delayMs >= this.dueAt) return;
    this.dueAt = Date.now() + delayMs;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.dueAt = Infinity;
      void this.rescan();
    }, delayMs).unref();
  }

  private async scan(forget: boolean): Promise<void> {
    if (forget) forgetRemoteFiles();
    const state = (): string =>
      JSON.stringify([this.runs, this.studies, this.entryCount, this.results.map(({ stamp }) => stamp)]);
    const before = state();
    const elsewhere = [this.homeResults(), ...this.roots.map((root) => this.resultsUnder(root))];
    const [found, outside] = await Promise.all([discover(this.roots), discover(elsewhere)]);
    // A study in the home folder may be another workspace's, so it is listed only with a run that is here.
    const own = await studiesOf(outside.studies, [...this.roots.map(realPath), ...(this.options.addresses ?? [])]);
    this.studies = distinct([...found.studies, ...own]).sort(naturalOrder);
    this.truncated = found.truncated;
    this.entryCount = found.entryCount;
    this.results = await indexResults([...new Set([...found.results, ...outside.results])], this.results);
    const runs = [...found.runs, ...(this.options.addresses ?? [])];
    this.realRuns = new Map(runs.map((run) => [realPath(run), run]));
    // A data set that a result holds is listed with the run that it was made from, wherever the result is.
    for (const entry of this.results.toReversed()) {
      const store = join(entry.folder, RESULT_STORE);
      if (outside.runs.includes(store) && this.runOf(entry)) this.realRuns.set(realPath(store), store);
    }
    this.runs = distinct([...runs, ...this.realRuns.values()]).sort(
      (a, b) => naturalOrder(runNameOf(a), runNameOf(b)) || naturalOrder(a, b),
    );

    const changedRuns: string[] = [];
    for (const [run, stamp] of this.stamps) if (forget || stamp !== (await runStamp(run))) changedRuns.push(run);
    for (const run of changedRuns) {
      this.stamps.delete(run);
      this.opened.delete(run);
    }
    if (forget || changedRuns.length > 0 || state() !== before) this.onChange({ runs: this.runs, changedRuns });
  }

  /** Opens a run for its list of files, without displacing a run whose data are in memory. */
  async peek(path: string): Promise<OpenRun> {
    const run = await runPathOf(path);
    return this.opened.has(run) ? this.open(run) : this.read(run);
  }

  async open(path: string): Promise<OpenRun> {
    const run = await runPathOf(path);
    return this.opened.get(run, () => this.read(run));
  }

  private async read(run: string): Promise<OpenRun> {
    if (!this.stamps.has(run)) this.stamps.set(run, await runStamp(run));
    return new OpenRun(await openDataset(run));
  }

  /** The workspace's runs, and any other that has been opened. */
  knownRuns(): string[] {
    return [...this.runs, ...this.stamps.keys()];
  }

  /** The workspace's run that a result belongs to. */
  runOf(entry: ResultEntry): string | undefined {
    return entry.record && entry.runPaths.map((path) => this.realRuns.get(path)).find((run) => run !== undefined);
  }

  resultsOf(run: string): ResultEntry[] {
    const real = realPath(run);
    const owner = this.realRuns.get(real);
    return this.results.filter((entry) =>
      owner ? this.runOf(entry) === owner : entry.record && entry.runPaths.includes(real),
    );
  }

  /** The results in the workspace that cannot be read, or whose run is not in it. */
  strayResults(): ResultEntry[] {
    return this.results.filter(
      (entry) =>
        !this.runOf(entry) &&
        !isJointResult(entry, this.studies) &&
        this.roots.some((root) => isInside(entry.folder, root)),
    );
  }

  private homeResults(): string {
    const { resultsFolder } = this.options;
    return resultsFolder && isAbsolute(resultsFolder) ? resultsFolder : join(homedir(), RESULTS_FOLDER);
  }

  private resultsUnder(root: string): string {
    const folder = this.options.resultsFolder || RESULTS_FOLDER;
    return isAbsolute(folder) ? folder : join(root, folder);
  }

  /** In the run's workspace folder, unless that is itself a run or is read-only; then in the user's home. */
  async resultsRoot(run: string): Promise<string> {
    const root = isAddress(run) ? this.roots.at(0) : this.roots.find((candidate) => isInside(run, candidate));
    const folder = root && this.resultsUnder(root);
    return folder && !enclosingRun(folder, [run]) && (await isWritable(folder)) ? folder : this.homeResults();
  }

  /** Holds the run's results, selections and views. A name that ends in .zarr would be taken for a store's. */
  async folderFor(run: string): Promise<string> {
    return join(await this.resultsRoot(run), runNameOf(run).replace(/\.(?=zarr$)/i, "_"));
  }
}
