/** What is fetched for the viewport alone: outlines once they are large enough to see, and transcripts. */
import type { Box } from "../../server/src/protocol/geometry";
import type { ViewChoices } from "../../server/src/protocol/view";
import { Latest, request } from "../shared/host";
import type { Plot } from "./plot";
import { Points } from "./points";
import { Rings } from "./rings";
import type { ViewState } from "./state";

const SETTLE_MS = 120;
/** Fetched beyond each edge, as a share of the view, so that a small pan needs nothing new. */
const MARGIN = 0.15;
const PIXELS_PER_UM_FOR = { cells: 1.2, nuclei: 2.4 };
const HIGH_QUALITY = 20;

export interface TranscriptDots {
  points: Points;
  names: string[];
  /** Index into `names`. */
  name: Int32Array;
  total: number;
}

function contains(outer: Box, inner: Box): boolean {
  return outer[0] <= inner[0] && outer[1] <= inner[1] && outer[2] >= inner[2] && outer[3] >= inner[3];
}

/** One kind of detail. `key` stands for everything but the box that went into a request; empty if none is wanted. */
class Fetched<T> {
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

export class Details {
  readonly cells: Fetched<Rings>;
  readonly nuclei: Fetched<Rings>;
  readonly transcripts: Fetched<TranscriptDots>;
  private timer?: number;

  constructor(
    private readonly run: string,
    private readonly plot: Plot,
    private readonly events: { onChange(): void; onLoading(): void; onError(message: string): void },
  ) {
    const fetched = <T>(isWhole: (value: T | undefined) => boolean): Fetched<T> =>
      new Fetched(
        isWhole,
        () => events.onChange(),
        (message) => events.onError(message),
      );
    this.cells = fetched((rings) => rings !== undefined);
    this.nuclei = fetched((rings) => rings !== undefined);
    this.transcripts = fetched((dots) => dots?.total === dots?.name.length);
  }

  get isLoading(): boolean {
    return this.cells.isLoading || this.nuclei.isLoading || this.transcripts.isLoading;
  }

  /** Fetches what is missing once the view has come to rest. */
  schedule(state: ViewState, choices: ViewChoices): void {
    window.clearTimeout(this.timer);
    this.timer = window.setTimeout(() => this.update(state, choices), SETTLE_MS);
  }

  private update(state: ViewState, choices: ViewChoices): void {
    const { run, plot } = this;
    const wanted = { cells: choices.hasCellOutlines, nuclei: choices.hasNucleusOutlines && state.showNuclei };
    for (const of of ["cells", "nuclei"] as const) {
      this[of].update(
        wanted[of] && 2 ** plot.camera.zoom >= PIXELS_PER_UM_FOR[of] ? of : "",
        plot,
        async (box, signal) => {
          const outlines = await request("stroma/view/outlines", { run, of, box }, signal);
          return outlines.tooMany ? undefined : new Rings(outlines);
        },
      );
    }
    const names = choices.hasTranscripts
      ? state.transcripts.filter(({ isHidden }) => !isHidden).map(({ name }) => name)
      : [];
    const minQuality = state.showLowQuality ? 0 : HIGH_QUALITY;
    this.transcripts.update(names.length > 0 ? JSON.stringify([names, minQuality]) : "", plot, async (box, signal) => {
      const { x, y, name, total } = await request("stroma/view/transcripts", { run, names, box, minQuality }, signal);
      return { points: new Points(x, y), names, name, total };
    });
    this.events.onLoading();
  }
}
