/** What is fetched for the viewport alone: image tiles, outlines once they are large enough to see, and transcripts. */
import type { ViewChoices } from "../../../server/src/protocol/view";
import { request } from "../../shared/host";
import type { Controller } from "../controller";
import type { Images } from "../images";
import { geneColor } from "../palettes";
import { Fetched } from "./fetched";
import { ImageTiles } from "./image-tiles";
import { Molecules } from "./molecules";
import type { Plot } from "./plot";
import { Rings } from "./rings";
import { roundLength } from "./scale-bar";

const SETTLE_MS = 60;
const ASK_AGAIN_MS = 4000;
const PIXELS_PER_UM_FOR = { cells: 1.2, nuclei: 2.4 };
const MOST_POINTS = 100_000;
/** A bin that follows the zoom is at most this many pixels wide, and at least this many µm. */
const AUTOMATIC_BIN = { pixels: 8, um: 5 };

export class Details {
  readonly cells: Fetched<Rings>;
  readonly nuclei: Fetched<Rings>;
  /** The cells of the second segmentation. */
  readonly others: Fetched<Rings>;
  readonly transcripts: Fetched<Molecules>;
  readonly tiles: ImageTiles;
  choices?: ViewChoices;
  private timer?: number;
  /** Counts the times that an estimate has been asked for again. */
  private round = 0;

  constructor(
    private readonly view: Controller,
    private readonly images: Images,
    private readonly plot: Plot,
    private readonly onChange: () => void,
  ) {
    const onError = (message: string): void => view.notices.say("drawing", "error", [message]);
    const rings = (): Fetched<Rings> => new Fetched<Rings>((found) => found !== undefined, onChange, onError);
    [this.cells, this.nuclei, this.others] = [rings(), rings(), rings()];
    this.transcripts = new Fetched<Molecules>(
      (found) => found?.isMap === false && !found.found.isEstimate,
      onChange,
      onError,
    );
    this.tiles = new ImageTiles(view.run, { onChange, onError });
  }

  get isLoading(): boolean {
    const parts = [this.cells, this.nuclei, this.others, this.transcripts, this.tiles, this.images];
    return this.timer !== undefined || parts.some(({ isLoading }) => isLoading);
  }

  /** Fetches what is missing once the view has come to rest. */
  schedule(): void {
    window.clearTimeout(this.timer);
    this.timer = window.setTimeout(() => this.update(), SETTLE_MS);
  }

  /** `detail` is the image pixels wanted for each pixel of the screen. */
  update(detail = Math.min(2, devicePixelRatio)): void {
    const { view, plot, choices } = this;
    const { state, run } = view;
    window.clearTimeout(this.timer);
    this.timer = undefined;
    if (!choices || plot.size[0] === 0) return;
    const other = this.images.segmentations.find(({ id }) => id === state.segmentation)?.id;
    const outlines = [
      [this.cells, "cells", choices.hasCellOutlines && run],
      [this.nuclei, "nuclei", choices.hasNucleusOutlines && state.showNuclei && run],
      [this.others, "cells", other],
    ] as const;
    for (const [fetched, of, source] of outlines) {
      const key = source && 2 ** plot.camera.zoom >= PIXELS_PER_UM_FOR[of] ? source : "";
      fetched.update(key, plot, async (box, signal) => {
        const found = await request("stroma/view/outlines", { run: key, of, box }, signal);
        return found.tooMany ? undefined : new Rings(found);
      });
    }
    this.updateTranscripts(choices);
    this.tiles.update(this.images.shown(), plot.box(), plot.camera.zoom, detail);
    this.onChange();
  }

  dispose(): void {
    this.choices = undefined;
    this.tiles.update([], this.plot.box(), 0);
  }

  private updateTranscripts({ hasTranscripts }: ViewChoices): void {
    const { state, run } = this.view;
    const genes = hasTranscripts ? state.transcripts.filter(({ isHidden }) => !isHidden) : [];
    const [names, colors] = [genes.map(({ name }) => name), genes.map((gene) => geneColor(gene, state.palette))];
    const query = {
      names,
      colors,
      minQuality: state.minQuality,
      mostPoints: state.transcriptStyle === "density" ? 0 : MOST_POINTS,
    };
    const key = genes.length > 0 ? JSON.stringify([query, genes, state.binUm, this.round]) : "";
    const binUm =
      state.binUm || Math.max(AUTOMATIC_BIN.um, roundLength(AUTOMATIC_BIN.pixels / 2 ** this.plot.camera.zoom));
    this.transcripts.update(key, this.plot, async (box, signal) => {
      const found = await request("stroma/view/molecules", { run, ...query, box, binUm }, signal);
      const { round } = this;
      if (found.isEstimate)
        window.setTimeout(() => round === this.round && (this.round++, this.schedule()), ASK_AGAIN_MS);
      return new Molecules(found, genes, colors);
    });
  }
}
