import { pointMap, shapeMap, type Colouring } from "../../figures/point-map";
import { panels } from "../../figures/raster";
import { frameOfRelation } from "../../formats/tables/frame-parquet";
import { sql } from "../../formats/tables/relation";
import { takeColumn, takeNumbers, type Column } from "../../model/columns";
import { columnOf } from "../../model/frame";
import type { Binned } from "../../ops/bin";
import { PolygonIndex } from "../../ops/polygon-index";
import type { Figure, FigureSpec } from "../../protocol/figure";
import { numbersAt, type BinElements } from "./elements";

const MAX_PANELS = 12;
const MAX_POINTS = 100_000;
const FRAME = { titles: ["x (µm)", "y (µm)"] as [string, string], yUp: false };

const colouringOf = (title: string, column: Column): Colouring => ({ title, ...column });

function bySample({ samples }: Binned, draw: (sample: number) => FigureSpec): FigureSpec {
  const specs = samples
    .slice(0, MAX_PANELS)
    .map(({ name }, s) => (samples.length > 1 ? { ...draw(s), title: name } : draw(s)));
  return specs.length === 1 ? specs[0] : panels(specs, 2);
}

/** `shown` are further values of the bins, with their titles. */
export async function binFigures(
  binned: Binned,
  { obs, samples }: BinElements,
  shown: [string, Float64Array][],
): Promise<Figure[]> {
  const [totals, area, region] = [numbersAt(obs, "total_counts"), numbersAt(obs, "area"), obs.columns.get("region")];
  const numbers = (values: Float64Array): Column => ({ kind: "number", values });
  const maps: [id: string, title: string, column: Column][] = [
    ["total_counts", "Transcripts per bin", numbers(totals)],
  ];
  if (area.length > 0)
    maps.push([
      "density",
      "Transcripts per µm²",
      numbers(totals.map((total, b) => (area[b] > 0 ? total / area[b] : NaN))),
    ]);
  if (region) maps.push(["region", "Region", columnOf(region)]);
  maps.push(...shown.map(([title, values], i): (typeof maps)[number] => [`gene_${i + 1}`, title, numbers(values)]));
  const indexes = samples
    .slice(0, MAX_PANELS)
    .map(({ geometry }) => (geometry.radii ? undefined : new PolygonIndex(geometry)));
  const figures = maps.map(([id, title, column]): Figure => ({
    ...{ id, title, caption: "Only bins that hold a transcript are drawn. Controls are not counted." },
    spec: bySample(binned, (s) => {
      const [index, { rows }] = [indexes[s], samples[s]];
      const colouring = colouringOf(title, takeColumn(column, rows));
      if (!index?.count)
        return pointMap(
          { x: takeNumbers(numbersAt(obs, "x"), rows), y: takeNumbers(numbersAt(obs, "y"), rows) },
          colouring,
          FRAME,
        );
      const found = new Int32Array(index.count);
      return shapeMap((x, y) => found[index.find(x, y, found) - 1] ?? -1, colouring, { ...FRAME, extent: index.box });
    }),
  }));
  if (!region) return figures;
  const points = await frameOfRelation(
    sql`SELECT sample, x, y, region FROM (${binned.rows}) ORDER BY hash(x, y), x, y, region LIMIT ${String(MAX_POINTS)}`,
  );
  const [owners, labels] = ["sample", "region"].map((name) => points.columns.get(name) ?? { values: [] });
  const spec = bySample(binned, (s) => {
    const rows = Int32Array.from(
      (owners.values as string[]).flatMap((owner, row) => (owner === binned.samples[s].name ? [row] : [])),
    );
    return pointMap(
      { x: takeNumbers(numbersAt(points, "x"), rows), y: takeNumbers(numbersAt(points, "y"), rows) },
      colouringOf("Region", takeColumn(columnOf(labels), rows)),
      FRAME,
    );
  });
  return [
    ...figures,
    {
      id: "transcripts_by_region",
      title: "Transcripts by region",
      caption: "Up to 100,000 transcripts, chosen evenly. Grey ones are in no region.",
      spec,
    },
  ];
}
