import { contains, type Box } from "../../../server/src/protocol/geometry";
import { Latest } from "../../shared/host";
import type { Plot } from "./plot";

/** Fetched beyond each edge, as a share of the view, so that a small pan needs nothing new. */
const MARGIN = 0.15;

/** One kind of detail. `key` stands for everything but the box that went into a request; empty if none is wanted. */
export class Fetched<T> {
  value?: T;
  box?: Box;
  isLoading = false;
  private key = "";
  private readonly latest: Latest;

  constructor(
    private readonly isWhole: (value: T | undefined) => boolean,
    private readonly onChange: () => void,
    onError: (message: string) => void,
  ) {
    this.latest = new Latest((message) => {
      this.set("", undefined, undefined);
      onError(message);
    });
  }

  update(key: string, plot: Plot, fetch: (box: Box, signal: AbortSignal) => Promise<T | undefined>): void {
    const box = plot.box(MARGIN);
    const isCovered =
      this.box && (String(box) === String(this.box) || (this.isWhole(this.value) && contains(this.box, plot.box())));
    if (key === "" || (key === this.key && isCovered)) {
      this.latest.cancel();
      if (key !== this.key) this.set(key, undefined, undefined);
      else if (this.isLoading) this.set(key, this.box, this.value);
      return;
    }
    this.isLoading = true;
    void this.latest.run(async (signal) => this.set(key, box, await fetch(box, signal)));
  }

  private set(key: string, box: Box | undefined, value: T | undefined): void {
    Object.assign(this, { key, box, value, isLoading: false });
    this.onChange();
  }
}
