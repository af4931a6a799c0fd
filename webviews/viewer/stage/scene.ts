/** Turns what has been loaded into the layers of the two plots, and says what their colours mean. */
import type { Layer } from "@deck.gl/core";
import { extentOf, type Box } from "../../../server/src/protocol/geometry";
import { toRgb, type Rgb } from "../../../server/src/protocol/palette";
import type { StoredSelection } from "../../../server/src/protocol/selections";
import { cellColors, type Painting } from "../colouring";
import type { Models } from "../controller";
import type { Images } from "../images";
import type { Key } from "../palettes";
import { Points } from "../points";
import type { ViewState } from "../state";
import type { Details } from "./details";
import { cornersOf, dotLayer, dotsOf, fillLayer, loopLayer, strokeLayer, type Dots } from "./layers";
import { memo } from "./memo";
import type { Rings } from "./rings";

const CELL_RADIUS_UM = 6;
export const SECOND_OUTLINE_COLOR = "#ff9f1a";

/** In pixels. Tiny dots look dim, but a crowd of large ones hides all but the last drawn. */
const smallestDot = ({ x }: Points): number => (x.length < 100_000 ? 1.2 : 0.8);

/** Cells step back for transcripts and images, until the user decides. */
export function fillOpacityOf({ fillOpacity, transcripts }: ViewState, images: Images): number {
  const hasImage = images.list.some((image) => images.lookOf(image).isShown);
  return fillOpacity ?? (transcripts.some(({ isHidden }) => !isHidden) ? 0.25 : hasImage ? 0.4 : 1);
}

function someDots({ xy }: Points, colors: Uint8Array, cells: number[]): Dots {
  const [places, words] = [new Float32Array(2 * cells.length), new Uint32Array(colors.buffer)];
  cells.forEach((cell, i) => {
    places[2 * i] = xy[2 * cell];
    places[2 * i + 1] = xy[2 * cell + 1];
  });
  return dotsOf(places, new Uint8Array(Uint32Array.from(cells, (cell) => words[cell]).buffer));
}

/** Cells that lie in the box and have no outline. */
function bareDots(cells: Points, colors: Uint8Array, outlines: Rings, box: Box): Dots {
  const outlined = new Set(outlines.cells);
  return someDots(
    cells,
    colors,
    cells.within(box).filter((cell) => !outlined.has(cell)),
  );
}

/** Selected cells come last, so that the others do not cover them. */
function allDots(cells: Points, colors: Uint8Array, isIn?: Uint8Array): Dots {
  if (!isIn) return dotsOf(cells.xy, colors);
  const sides: number[][] = [[], []];
  isIn.forEach((side, cell) => sides[side].push(cell));
  return someDots(cells, colors, sides[0].concat(sides[1]));
}

export class Scene {
  cells = new Points(new Float32Array(), new Float32Array());
  embedding?: Points;
  private readonly made = {
    colors: [0, 1].map(() =>
      memo((count: number, isDark: boolean, _look: string, painting?: Painting, isIn?: Uint8Array) =>
        cellColors(count, isDark, painting, isIn),
      ),
    ),
    tissue: memo(allDots),
    bare: memo(bareDots),
    embedding: memo(allDots),
    embeddingExtent: memo(({ x, y }: Points): Box => extentOf(x, y) ?? [0, 0, 1, 1]),
  };

  constructor(
    private readonly state: ViewState,
    private readonly models: Models,
    private readonly details: Details,
  ) {}

  private get selected(): Uint8Array | undefined {
    return this.models.selections.summary?.own.isIn;
  }

  /** Stains are on black, and H&E on white, whatever the page is. */
  isDarkGround(isDarkPage: boolean): boolean {
    const top = this.models.images.shown().findLast(({ image, look }) => image.kind !== "labels" && look.opacity > 0.5);
    return top ? top.image.kind === "channels" : isDarkPage;
  }

  colors(isDark: boolean): Uint8Array {
    const [{ palette, ramp, hiddenCategories }, { colours }] = [this.state, this.models];
    const look = JSON.stringify([palette, ramp, hiddenCategories]);
    return this.made.colors[Number(isDark)](this.cells.x.length, isDark, look, colours.painting, this.selected);
  }

  tissueLayers(isDarkPage: boolean): Layer[] {
    const { state, details } = this;
    const isDark = this.isDarkGround(isDarkPage);
    const [ink, paper] = [isDark, !isDark].map((isWhite) => toRgb(isWhite ? "#ffffff" : "#000000"));
    const selections = this.drawnSelections().flatMap(({ name, color, outline = [] }) => {
      const width = name === state.selection ? 3 : 1.5;
      return [
        loopLayer(`edge ${name}`, outline.flat(), paper, width + 2),
        loopLayer(`selection ${name}`, outline.flat(), toRgb(color), width),
      ];
    });
    return [
      ...details.tiles.layers(this.models.images.shown()),
      ...this.cellLayers(this.colors(isDark), ink),
      ...(details.transcripts.value?.layers(state, isDark) ?? []),
      ...selections,
      ...(state.frame ? [loopLayer("frame", [cornersOf(state.frame)], ink, 2)] : []),
    ];
  }

  embeddingLayers(isDarkPage: boolean): Layer[] {
    const { embedding: points } = this;
    if (!points) return [];
    const [x0, y0, x1, y1] = this.made.embeddingExtent(points);
    const radius = (0.25 * Math.max(x1 - x0, y1 - y0)) / Math.sqrt(points.x.length);
    const dots = this.made.embedding(points, this.colors(isDarkPage), this.selected);
    return [dotLayer("embedding", dots, { radius, minPixels: smallestDot(points), maxPixels: 4 })];
  }

  tissueKeys(isDarkPage: boolean): Key[] {
    const [{ state, details }, { colours, images }, isDark] = [this, this.models, this.isDarkGround(isDarkPage)];
    const molecules = details.transcripts.value;
    const stains = images.shown().filter(({ image }) => image.kind === "channels");
    const lines = [
      ...this.drawnSelections(),
      ...(details.others.value ? [{ name: "Second segmentation", color: SECOND_OUTLINE_COLOR }] : []),
    ];
    const keys = [
      (state.isFilled || (state.showOutlines && details.cells.value)) && colours.painting?.key(isDark),
      molecules?.geneKey(state),
      molecules?.mapKey(state, isDark),
      {
        title: "Stains",
        entries: stains.flatMap(({ image, channels }) =>
          channels.map(({ channel, color }) => ({ name: image.channels[channel], color })),
        ),
      },
      { title: "Outlines", entries: lines.map(({ name, color }) => ({ name, color })) },
    ];
    return keys.filter((key): key is Key => !!key && ("ramp" in key || key.entries.length > 0));
  }

  private drawnSelections(): StoredSelection[] {
    return this.models.selections.list.filter(
      ({ name, outline }) => outline && !this.state.hiddenSelections.includes(name),
    );
  }

  private cellLayers(colors: Uint8Array, ink: Rgb): Layer[] {
    const { state, cells, details, made } = this;
    const [{ value: outlines, box }, nuclei, others] = [details.cells, details.nuclei.value, details.others.value];
    const opacity = fillOpacityOf(state, this.models.images);
    const style = { radius: CELL_RADIUS_UM, minPixels: smallestDot(cells), opacity };
    const isSolid = state.isFilled && opacity > 0.6;
    const fills = (): Layer[] =>
      outlines && box
        ? [
            dotLayer("cells-without-outline", made.bare(cells, colors, outlines, box), { ...style, maxPixels: 6 }),
            fillLayer("cell-fills", outlines, colors, opacity),
          ]
        : [dotLayer("cells", made.tissue(cells, colors, this.selected), style)];
    const layers = [
      state.isFilled && cells.x.length > 0 && fills(),
      state.showOutlines &&
        outlines &&
        (state.isFilled
          ? strokeLayer("cell-edges", outlines, [...ink, 80])
          : strokeLayer("cell-outlines", outlines, colors, 1.5)),
      nuclei && strokeLayer("nuclei", nuclei, isSolid ? [0, 0, 0, 110] : [...ink, 110]),
      others && strokeLayer("second-outlines", others, toRgb(SECOND_OUTLINE_COLOR), 1.5),
    ];
    return layers.flatMap((layer) => layer || []);
  }
}
