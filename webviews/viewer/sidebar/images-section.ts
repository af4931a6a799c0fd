import type { Histogram, ImageChoice, ImageSource } from "../../../server/src/protocol/images";
import { formatNumber } from "../../../server/src/protocol/text";
import { checkbox, linkButton } from "../../shared/controls";
import { element, type Child } from "../../shared/dom";
import { pickPath, send } from "../../shared/host";
import type { Controller } from "../controller";
import type { Images } from "../images";
import { colorField, links, SHARE, slider } from "../inputs";
import { swatch, toggleRow } from "./legend";

const CONTRAST_STEPS = 250;

/** The bars' heights are logarithms, since background outnumbers all else. */
function histogramBars({ counts }: Histogram, color: string): HTMLElement {
  const top = Math.log1p(Math.max(...counts));
  const bars = counts.map((count) => element("span", { style: `height: ${(100 * Math.log1p(count)) / top || 0}%` }));
  return element(
    "div",
    { class: "histogram", role: "img", "aria-label": "Histogram", style: `--color: ${color}` },
    ...bars,
  );
}

/** The histogram, shaded outside the range, over a slider for each end. */
function contrast(view: Controller, images: Images, image: ImageChoice, channel: number): HTMLElement | undefined {
  const [histogram, range] = [images.histogramOf(image, channel), images.rangeOf(image, channel)];
  if (!histogram || !range) return undefined;
  const [own, { least, most }] = [images.lookOf(image).channels[channel], histogram];
  const bars = histogramBars(histogram, own.color);
  const shade = (): void =>
    range.forEach((value, end) =>
      bars.style.setProperty(`--end${end}`, `${(100 * (value - least)) / (most - least)}%`),
    );
  shade();
  const exact = (most - least) / CONTRAST_STEPS;
  const limits = { min: least, max: most, step: exact >= 0.5 ? Math.round(exact) : exact, text: formatNumber };
  const sliders = ["Black", "Full"].map((label, end) => {
    const set = (value: number): void => {
      range[end] = own[end === 0 ? "low" : "high"] = value;
      shade();
      view.tweak();
    };
    return slider(label, range[end], limits, set, `${label} level of ${image.channels[channel]} in ${image.title}`);
  });
  return element("li", { class: "contrast" }, bars, ...sliders);
}

function replaceAdded(view: Controller, path: string, source?: ImageSource): void {
  view.change({
    addedImages: [...view.state.addedImages.filter((other) => other.path !== path), ...(source ? [source] : [])],
  });
}

async function addImage(view: Controller, isFolder: boolean): Promise<void> {
  const path = await pickPath(
    isFolder ? "The folder of an OME-Zarr image" : "An OME-TIFF, TIFF or PNG image",
    isFolder,
  );
  if (path) replaceAdded(view, path, { path });
}

async function addAlignment(view: Controller, { path }: ImageSource): Promise<void> {
  const alignment = await pickPath("The image's alignment file: a 3 × 3 matrix as CSV", false);
  if (alignment) replaceAdded(view, path, { path, alignment });
}

/** The run's images, each with its channels. One channel's contrast is open at a time. */
export class ImagesSection {
  private edited?: string;

  constructor(
    private readonly view: Controller,
    private readonly images: Images,
  ) {}

  build(): Child[] {
    const { view, images } = this;
    const unread = view.state.addedImages.filter(({ path }) => !images.list.some(({ id }) => id === path));
    return [
      ...images.list.map((image) => this.imageBlock(image)),
      ...unread.map(({ path }) =>
        links(linkButton(`Forget ${path.split(/[\\/]/).at(-1)}`, () => replaceAdded(view, path))),
      ),
      links(
        linkButton("Add image…", () => void addImage(view, false)),
        linkButton("Add OME-Zarr…", () => void addImage(view, true)),
        linkButton("Align by landmarks…", () => send({ type: "open", target: { panel: "align", run: view.run } })),
      ),
    ];
  }

  private imageBlock(image: ImageChoice): HTMLElement {
    const [{ view }, look, { title, source, depth, kind }] = [this, this.images.lookOf(image), image];
    const set = (changes: Partial<typeof look>, how: "change" | "tweak" = "tweak"): void => {
      Object.assign(look, changes);
      view[how]({});
    };
    const planes = { min: 0, max: depth - 1, step: 1, text: (z: number) => `${z + 1} of ${depth}` };
    const settings = (): Child[] => [
      kind === "channels" &&
        element(
          "ul",
          { class: "scrolling" },
          ...image.channels.flatMap((_, channel) => this.channelRows(image, channel)),
        ),
      kind === "labels" && checkbox("Borders only", look.isOutlined, (isOutlined) => set({ isOutlined })),
      depth > 1 && slider("Plane", look.z, planes, (z) => set({ z }), `Plane of ${title}`),
      slider("Opacity", look.opacity, SHARE, (opacity) => set({ opacity }), `Opacity of ${title}`),
      source.element === undefined &&
        links(
          linkButton("Alignment file…", () => void addAlignment(view, source), `Alignment file of ${title}`),
          linkButton("Remove", () => replaceAdded(view, source.path), `Remove ${title}`),
        ),
    ];
    const shown = checkbox(title, look.isShown, (isShown) => set({ isShown }, "change"));
    return element("div", { class: "image" }, shown, look.isShown && element("div", {}, ...settings()));
  }

  private channelRows(image: ImageChoice, channel: number): Child[] {
    const { view, images } = this;
    const [own, name, key] = [
      images.lookOf(image).channels[channel],
      image.channels[channel],
      `${channel} ${image.id}`,
    ];
    const set = (changes: Partial<typeof own>, edited = this.edited): void => {
      Object.assign(own, changes);
      this.edited = edited;
      view.change({});
    };
    const isOpen = this.edited === key;
    const open = linkButton("◐", () => set({}, isOpen ? "" : key), `Contrast of ${name} in ${image.title}`);
    open.ariaExpanded = String(isOpen);
    const reset =
      isOpen && linkButton("auto", () => set({ low: undefined, high: undefined }), `Automatic contrast for ${name}`);
    const color = colorField(`Colour of ${name} in ${image.title}`, own.color, (color) => set({ color }));
    const row = toggleRow(name, swatch(own.color), own.isOn, () => set({ isOn: !own.isOn }), reset, open, color);
    return [row, isOpen && contrast(view, images, image, channel)];
  }
}
