/** The transcripts that were fetched for a view, and how they are drawn. */
import type { Layer } from "@deck.gl/core";
import { IconLayer } from "@deck.gl/layers";
import type { Box } from "../../../server/src/protocol/geometry";
import { MISSING_COLOR, rampIndex, rampRange } from "../../../server/src/protocol/palette";
import type { Fact } from "../../../server/src/protocol/requests";
import { formatNumber } from "../../../server/src/protocol/text";
import { NO_QUALITY } from "../../../server/src/protocol/view";
import type { Received } from "../../shared/host";
import { ICONS, iconAtlas, iconOf } from "../icons";
import { packColor, rampColors, type Key, type RampName } from "../palettes";
import { Points } from "../points";
import type { ShownGene, ViewState } from "../state";
import { cornersOf, dotLayer, dotsOf, pictureLayer, type Dots } from "./layers";
import { memo } from "./memo";

const MOST_IN_KEY = 40;

export class Molecules {
  readonly points: Points;
  /** The count at which a bin has its full colour. */
  private readonly top: number;
  private readonly dots: Dots;
  private readonly icons: Dots;

  constructor(
    readonly found: Received<"stroma/view/molecules">,
    private readonly genes: ShownGene[],
    private readonly colors: string[],
  ) {
    this.points = new Points(found.x, found.y);
    this.top = Math.ceil(rampRange(found.counts)[1]);
    const palette = colors.map((hex) => packColor(hex));
    const bytes = new Uint8Array(Uint32Array.from(found.name, (gene) => palette[gene]).buffer);
    [this.dots, this.icons] = [dotsOf(this.points.xy, bytes), dotsOf(this.points.xy, bytes, "getColor")];
  }

  get isMap(): boolean {
    return this.found.binned.length > 0;
  }

  /** A bin counts if its middle is in the box. */
  countWithin(box: Box): number {
    const { counts, grid } = this.found;
    let total = this.points.countWithin(box);
    for (let bin = 0; bin < counts.length; bin++) {
      const x = grid.box[0] + ((bin % grid.columns) + 0.5) * grid.binUm;
      const y = grid.box[1] + (Math.floor(bin / grid.columns) + 0.5) * grid.binUm;
      if (x >= box[0] && x <= box[2] && y >= box[1] && y <= box[3]) total += counts[bin];
    }
    return Math.round(total);
  }

  describe(x: number, y: number, reach: number): Fact[] {
    const { name, quality, counts, grid } = this.found;
    const dot = this.points.nearest(x, y, reach);
    if (dot >= 0) {
      const grade = quality[dot] === NO_QUALITY ? "" : `, quality ${quality[dot]}`;
      return [
        [
          "Transcript",
          `${this.genes[name[dot]].name}${grade}, at ${this.found.x[dot].toFixed(2)}, ${this.found.y[dot].toFixed(2)}`,
        ],
      ];
    }
    const [column, row] = [x - grid.box[0], y - grid.box[1]].map((um) => Math.floor(um / grid.binUm));
    const count = column >= 0 && column < grid.columns ? counts[row * grid.columns + column] : 0;
    return count > 0 ? [[this.binTitle, formatNumber(Math.round(count))]] : [];
  }

  /** What the density map's colours mean, if there is one. */
  mapKey(state: ViewState, isDark: boolean): Key | undefined {
    if (!this.isMap) return undefined;
    const only = new Set(this.found.binned.map((gene) => this.colors[gene]));
    const ink = only.size === 1 ? [...only][0] : MISSING_COLOR;
    const ramp = state.densityColors === "ramp" ? rampColors(state.ramp, isDark) : [`${ink}00`, ink];
    return { title: this.binTitle, ramp, range: [0, this.top] };
  }

  geneKey({ transcriptStyle, densityColors }: ViewState): Key {
    const binned = new Set(densityColors === "ramp" ? this.found.binned : []);
    const entries = this.genes.map((gene, i) => ({
      name: this.genes.length > MOST_IN_KEY ? (gene.group ?? gene.name) : gene.name,
      color: binned.has(i) ? "#00000000" : this.colors[i],
      shape: transcriptStyle === "icons" ? ICONS[iconOf(gene)].path : undefined,
    }));
    return {
      title: "Transcripts",
      entries: [...new Map(entries.map((entry) => [entry.name + entry.color, entry])).values()],
    };
  }

  layers({ transcriptStyle, pointScale, densityColors, ramp }: ViewState, isDark: boolean): Layer[] {
    const { grid, name } = this.found;
    const map = this.isMap && this.picture(densityColors === "ramp" && ramp, isDark);
    const layers = map ? [pictureLayer("density", map, cornersOf(grid.box))] : [];
    if (name.length === 0) return layers;
    const minPixels = pointScale * (name.length > 20_000 ? 0.9 : 1.6);
    if (transcriptStyle !== "icons")
      return [
        ...layers,
        dotLayer("transcripts", this.dots, { radius: 0.45 * pointScale, minPixels, maxPixels: 4 * pointScale }),
      ];
    const shapes = this.genes.map((gene) => ICONS[iconOf(gene)].title);
    const icons = new IconLayer({
      ...{ id: "transcript-icons", data: this.icons, ...iconAtlas(), sizeUnits: "common", getSize: 1.6 * pointScale },
      ...{ sizeMinPixels: 4 * minPixels, sizeMaxPixels: 14 * pointScale, updateTriggers: { getIcon: shapes.join() } },
      getIcon: (_: unknown, { index }: { index: number }) => shapes[name[index]],
    });
    return [...layers, icons];
  }

  private get binTitle(): string {
    return `Transcripts per ${this.found.grid.binUm} µm square`;
  }

  private readonly picture = memo((ramp: RampName | false, isDark: boolean): ImageData => {
    const { counts, rgb, grid } = this.found;
    const picture = new ImageData(grid.columns, grid.rows);
    const [packed, table] = [
      new Uint32Array(picture.data.buffer),
      ramp && rampColors(ramp, isDark).map((hex) => packColor(hex)),
    ];
    for (let bin = 0; bin < counts.length; bin++) {
      if (counts[bin] === 0) continue;
      const level = rampIndex(counts[bin], [0, this.top]);
      if (table) packed[bin] = table[level];
      else picture.data.set([rgb[3 * bin], rgb[3 * bin + 1], rgb[3 * bin + 2], level], 4 * bin);
    }
    return picture;
  });
}
