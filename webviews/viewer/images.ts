import type { ChannelLook, Histogram, ImageChoice } from "../../server/src/protocol/images";
import type { Choice } from "../../server/src/protocol/view";
import { request, type Latest } from "../shared/host";
import type { Controller } from "./controller";
import type { ImageLook } from "./state";

const STAIN_COLORS = ["#3c6eff", "#ff3cc8", "#e6c800", "#00dc78", "#00dcff", "#ff6428"];
const RED_GREEN_BLUE = ["#ff0000", "#00ff00", "#0000ff"];
const CHANNELS_AT_FIRST = 4;

/** An image that is ready to be drawn. */
export interface ShownImage {
  image: ImageChoice;
  look: ImageLook;
  channels: ChannelLook[];
}

function firstLook({ kind, channels, depth }: ImageChoice, isShown: boolean): ImageLook {
  const colors = kind === "color" ? RED_GREEN_BLUE : channels.length === 1 ? ["#ffffff"] : STAIN_COLORS;
  const count = kind === "color" ? 3 : CHANNELS_AT_FIRST;
  return {
    ...{ isShown, opacity: kind === "labels" ? 0.6 : 1, z: depth >> 1, isOutlined: false },
    channels: channels.map((_, c) => ({ isOn: c < count && kind !== "labels", color: colors[c % colors.length] })),
  };
}

/** The run's images, how each is to look, and the histograms of the channels in use. */
export class Images {
  list: ImageChoice[] = [];
  segmentations: Choice[] = [];
  /** Null while it is on its way, or if it failed. */
  private readonly histograms = new Map<string, Histogram | null>();
  private readonly listing: Latest;
  private underway = 0;

  constructor(
    private readonly view: Controller,
    private readonly onChange: () => void,
  ) {
    this.listing = view.notices.loader("images");
  }

  get isLoading(): boolean {
    return this.underway > 0;
  }

  load(): Promise<void> {
    const { run, state, notices } = this.view;
    return this.listing.run(async (signal) => {
      const found = await request("stroma/view/images", { run, added: state.addedImages }, signal);
      notices.say("images", "warning", found.problems);
      const isSame =
        JSON.stringify([this.list, this.segmentations]) === JSON.stringify([found.images, found.segmentations]);
      [this.list, this.segmentations] = [found.images, found.segmentations];
      if (!isSame) this.onChange();
    });
  }

  /** In the images that have them, each in a colour of its own. */
  showOnly(names: string[]): void {
    for (const image of this.list.filter(({ channels }) => channels.includes(names[0]))) {
      const look = Object.assign(this.lookOf(image), { isShown: true });
      look.channels.forEach((own, c) => {
        const place = names.indexOf(image.channels[c]);
        own.isOn = place >= 0;
        if (own.isOn) own.color = names.length === 1 ? "#ffffff" : STAIN_COLORS[place % STAIN_COLORS.length];
      });
    }
    this.onChange();
    this.view.change({});
  }

  /** At first, the sharpest picture of the tissue is shown, and any file that the user added. */
  lookOf(image: ImageChoice): ImageLook {
    const { images } = this.view.state;
    const stored = Object.hasOwn(images, image.id) ? images[image.id] : undefined;
    if (stored?.channels.length === image.channels.length && stored.z < image.depth) return stored;
    const pictures = this.list.filter(({ kind }) => kind !== "labels");
    const first = pictures.find(({ id }) => /focus|mip|fused/.test(id)) ?? pictures.at(0);
    return (images[image.id] = firstLook(image, image === first || image.source.element === undefined));
  }

  /** Of the middle plane, so that the contrast holds from plane to plane. It is fetched on first use. */
  histogramOf({ id, source, depth }: ImageChoice, channel: number): Histogram | undefined {
    const key = `${channel} ${id}`;
    if (!this.histograms.has(key)) {
      this.histograms.set(key, null);
      void this.view.notices.loader("images").run(async () => {
        const query = { run: this.view.run, source, channel, z: depth >> 1 };
        this.underway++;
        try {
          this.histograms.set(key, await request("stroma/view/histogram", query));
        } finally {
          this.underway--;
          this.onChange();
        }
      });
    }
    return this.histograms.get(key) ?? undefined;
  }

  /** A colour image keeps its balance. */
  rangeOf(image: ImageChoice, channel: number): [low: number, high: number] | undefined {
    const histogram = this.histogramOf(image, image.kind === "color" ? 0 : channel);
    const { low, high } = this.lookOf(image).channels[channel];
    if (!histogram) return undefined;
    return [low ?? histogram.low, high ?? (image.kind === "color" && histogram.most === 255 ? 255 : histogram.high)];
  }

  /** From the bottom up: stains, colour pictures, masks. */
  shown(): ShownImage[] {
    const ofKind = (kind: string): ImageChoice[] => this.list.filter((image) => image.kind === kind);
    return ["channels", "color", "labels"].flatMap(ofKind).flatMap((image) => {
      const look = this.lookOf(image);
      if (!look.isShown) return [];
      const wanted = look.channels.flatMap(({ isOn, color }, channel) => (isOn ? [{ channel, color }] : []));
      const channels = wanted.flatMap((own) => {
        const range = this.rangeOf(image, own.channel);
        return range ? [{ ...own, low: range[0], high: range[1] }] : [];
      });
      return channels.length > 0 || wanted.length === 0 ? [{ image, look, channels }] : [];
    });
  }
}
