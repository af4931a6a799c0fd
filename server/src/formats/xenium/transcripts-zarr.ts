/** `transcripts.zarr.zip`. Only level 0 is read, since the coarser levels hold merged or sampled points. */
import { mix } from "../../compute/random";
import { indicesWhere } from "../../compute/statistics";
import { MIN_QUALITY, type TranscriptPoints, type TranscriptQuery, type Transcripts } from "../../model/dataset";
import { joinBoxes, type Box } from "../../protocol/geometry";
import { cachedFile } from "../../support/cache";
import { FileError } from "../../support/errors";
import { stampOf } from "../../support/locations";
import { lazy } from "../../support/lazy";
import { writeParquet, type Batch } from "../tables/write-parquet";
import { toFeature } from "../tenx/feature-types";
import type { Rows } from "../tree";
import type { ZarrStore } from "../zarr/store";

const DEFAULT_TILE_UM = 250;

interface Tile {
  node: string;
  box: Box;
}

interface TileContent {
  location: Rows;
  gene: ArrayLike<number>;
  quality: ArrayLike<number>;
}

/** Keeps the points with the smallest hashes: a uniform sample that stays put as the view moves. */
class PointSample {
  private points: { hash: number; x: number; y: number; name: number }[] = [];
  private threshold = Infinity;
  private total = 0;

  constructor(private readonly limit: number) {}

  offer(x: number, y: number, name: number): void {
    this.total++;
    const hash = mix(mix(x * 1024) + y * 1024);
    if (hash <= this.threshold && this.points.push({ hash, x, y, name }) > 2 * this.limit) this.trim();
  }

  private trim(): void {
    if (this.points.length <= this.limit) return;
    this.points = this.points.sort((a, b) => a.hash - b.hash).slice(0, this.limit);
    this.threshold = this.points[this.limit - 1].hash;
  }

  finish(): TranscriptPoints {
    this.trim();
    return {
      x: Float32Array.from(this.points, ({ x }) => x),
      y: Float32Array.from(this.points, ({ y }) => y),
      name: Int32Array.from(this.points, ({ name }) => name),
      total: this.total,
    };
  }
}

export async function openZarrTranscripts(store: ZarrStore): Promise<Transcripts> {
  const geneNames = await store.names("", "gene_names");
  const side = Number([(await store.attributes("grids")).grid_size].flat()[0] ?? DEFAULT_TILE_UM);
  const tiles: Tile[] = store.children("grids/0").map((key) => {
    const [gx, gy] = key.split(",").map(Number);
    return { node: `grids/0/${key}`, box: [gx * side, gy * side, (gx + 1) * side, (gy + 1) * side] };
  });
  let count = 0;
  for (const { node } of tiles) count += (await store.array(`${node}/location`)).shape[0];

  async function readTile({ node }: Tile): Promise<TileContent> {
    const [location, gene, quality] = await Promise.all(
      ["location", "gene_identity", "quality_score"].map((name) => store.read(`${node}/${name}`)),
    );
    const rows = location.values.length / location.width;
    if (gene.values.length !== rows || quality.values.length !== rows) {
      throw new FileError(store.path, `the arrays of its tile ${node} differ in length`);
    }
    const valid = store.has(`${node}/valid`) ? (await store.read(`${node}/valid`)).values : [];
    // No name has the index −1, so every reader passes over these.
    const named = Array.prototype.includes.call(valid, 0)
      ? Int32Array.from(gene.values, (index, i) => (valid[i] === 0 ? -1 : index))
      : gene.values;
    return { location, gene: named, quality: quality.values };
  }

  async function query(
    { names, box, minQuality, limit }: TranscriptQuery,
    signal?: AbortSignal,
  ): Promise<TranscriptPoints> {
    const nameOf = Int32Array.from(geneNames, (gene) => names.indexOf(gene));
    const sample = new PointSample(limit);
    for (const tile of tiles) {
      if (tile.box[0] > box[2] || tile.box[2] < box[0] || tile.box[1] > box[3] || tile.box[3] < box[1]) continue;
      signal?.throwIfAborted();
      const { location, gene, quality } = await readTile(tile);
      for (let i = 0; i < gene.length; i++) {
        if (!(nameOf[gene[i]] >= 0) || quality[i] < minQuality) continue;
        const [x, y] = [location.values[i * location.width], location.values[i * location.width + 1]];
        if (x >= box[0] && x <= box[2] && y >= box[1] && y <= box[3]) sample.offer(x, y, nameOf[gene[i]]);
      }
    }
    return sample.finish();
  }

  const scan: Transcripts["scan"] = async (names, minQuality, visit) => {
    const nameOf = Int32Array.from(geneNames, (gene) => names.indexOf(gene));
    for (const tile of tiles) {
      const { location, gene, quality } = await readTile(tile);
      const kept = indicesWhere(gene.length, (i) => nameOf[gene[i]] >= 0 && quality[i] >= minQuality);
      const [x, y] = [0, 1].map((axis) =>
        new Float32Array(kept.length).map((_, k) => location.values[kept[k] * location.width + axis]),
      );
      visit({ x, y, name: kept.map((i) => nameOf[gene[i]]) });
    }
  };

  const tally = lazy(async () => {
    const tallies = geneNames.map((name) => ({
      feature: toFeature(name, name),
      total: 0,
      highQuality: 0,
      inCells: NaN,
    }));
    for (const tile of tiles) {
      const { gene, quality } = await readTile(tile);
      for (let i = 0; i < gene.length; i++) {
        // The type's largest value marks a spot that was not decoded.
        if (gene[i] < 0 || gene[i] >= tallies.length) continue;
        tallies[gene[i]].total++;
        if (quality[i] >= MIN_QUALITY) tallies[gene[i]].highQuality++;
      }
    }
    return tallies.filter(({ total }) => total > 0);
  });

  function toBatch({ location, gene, quality }: TileContent): Batch {
    const axis = (a: number): Float32Array =>
      Float32Array.from(gene, (_, i) => (a < location.width ? location.values[i * location.width + a] : NaN));
    const feature_name = Array.from(gene, (index) => geneNames[index] ?? "");
    return {
      feature_name,
      x_location: axis(0),
      y_location: axis(1),
      z_location: axis(2),
      qv: new Float32Array(quality),
    };
  }
  async function* batches(): AsyncGenerator<Batch> {
    yield toBatch({ location: { values: new Float32Array(), width: 3 }, gene: [], quality: [] });
    for (const tile of tiles) yield toBatch(await readTile(tile));
  }

  return {
    count,
    query,
    scan,
    tally,
    extent: () => Promise.resolve(joinBoxes(tiles.map(({ box }) => box))),
    parquetPath: async () =>
      cachedFile("zarr-transcripts", [await stampOf(store.path)], (target) => writeParquet(target, batches())),
  };
}
