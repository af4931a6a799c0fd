/** A request that a job finish early with what it has. Unlike cancelling, it gives a result. */
export class EarlyStop {
  private controller?: AbortController;

  async during<T>(work: (stop: AbortSignal) => Promise<T>): Promise<T> {
    this.controller = new AbortController();
    try {
      return await work(this.controller.signal);
    } finally {
      this.controller = undefined;
    }
  }

  /** False if nothing that can be stopped is under way, or it has been asked already. */
  request(): boolean {
    if (!this.controller || this.controller.signal.aborted) return false;
    this.controller.abort();
    return true;
  }
}
