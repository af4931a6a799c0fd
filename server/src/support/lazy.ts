/** Starts the work on first use and shares its result. A failure is not remembered, so the next call tries again. */
export function lazy<T>(work: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () =>
    (result ??= work().catch((error: unknown) => {
      result = undefined;
      throw error;
    }));
}

/** Keeps the results for the most recently used keys. */
export class Recent<T> {
  private readonly entries = new Map<string, () => Promise<T>>();

  constructor(private readonly capacity: number) {}

  get(key: string, work: () => Promise<T>): Promise<T> {
    const entry = this.entries.get(key) ?? lazy(work);
    this.entries.delete(key);
    this.entries.set(key, entry);
    if (this.entries.size > this.capacity) this.entries.delete([...this.entries.keys()][0]);
    return entry();
  }

  has(key: string): boolean {
    return this.entries.has(key);
  }

  delete(key: string): void {
    this.entries.delete(key);
  }
}
