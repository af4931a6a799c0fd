/** Bins as shapes with a table. Each sample has its own coordinate system, and in `global` they lie side by side. */
import { sequence } from "../../compute/shared";
import { IDENTITY, translation } from "../../model/affine";
import { denseSheet, membersFrom } from "../../model/annotated";
import { categoryColumn, takeNumbers } from "../../model/columns";
import { GLOBAL, legalName, type Element } from "../../model/elements";
import { madeUnique, seriesNumbers, seriesOf, seriesTexts, type Frame, type Series } from "../../model/frame";
import { boxRing, circles, GeometryBuilder, measure, nestedOf, type Geometry } from "../../model/geometry";
import { HEX_ROW, type Binned, type Binning, type Sample } from "../../ops/bin";
import { featureFrame, shapesOf } from "../../ops/container";
import { tableElement } from "../../ops/joins";

const LEAST_RADIUS = 0.5;

export interface BinElements {
  elements: Element[];
  obs: Frame;
  /** Per sample: its bins' rows, and their shapes. */
  samples: { rows: Int32Array; geometry: Geometry }[];
}

export function numbersAt({ columns }: Frame, name: string): Float64Array {
  return seriesNumbers(columns.get(name) ?? { values: new Float64Array() });
}

/** The last column and row of squares end where the transcripts do. */
function gridShapes(
  { box, width }: Sample,
  isHex: boolean,
  columns: Float64Array,
  rows: Float64Array,
): { geometry: Geometry; centres: Float64Array[] } {
  const builder = new GeometryBuilder();
  const x = columns.map((i, b) => box[0] + width * (isHex ? i + (rows[b] % 2) / 2 : i - 0.5));
  const y = rows.map((j) => box[1] + width * (isHex ? j * HEX_ROW : j - 0.5));
  const corners = Array.from({ length: 6 }, (_, v) =>
    [Math.sin, Math.cos].map((wave) => (wave((v * Math.PI) / 3) * width) / Math.sqrt(3)),
  );
  x.forEach((_, b) => {
    const [right, bottom] = [Math.min(box[2], x[b] + width / 2), Math.min(box[3], y[b] + width / 2)];
    const ring = isHex
      ? corners.map(([dx, dy]) => [x[b] + dx, y[b] + dy])
      : boxRing([x[b] - width / 2, y[b] - width / 2, right, bottom]);
    builder.add([[ring]]);
  });
  return { geometry: builder.finish(), centres: [x, y] };
}

export function binElements(
  { samples, features, bins, radii, x: sheet }: Binned,
  { shape, regions }: Binning,
): BinElements {
  const [owners, ids] = ["sample", "bin"].map((name) => seriesTexts(bins.columns.get(name) ?? { values: [] }));
  const [x, y, columns, rows] = ["x", "y", "bin_x", "bin_y"].map((name) => numbersAt(bins, name));
  const [keys, isGrid] = [
    madeUnique(owners.map((sample, row) => `${sample}_${ids[row]}`)),
    shape === "square" || shape === "hex",
  ];
  const names = madeUnique(samples.map(({ name }) => (samples.length === 1 ? "bins" : legalName(`bins_${name}`))));
  const grid = Object.fromEntries(
    (isGrid ? ["coord_x", "coord_y", "area"] : []).map((name) => [name, { values: new Float64Array(keys.length) }]),
  );
  const [elements, shaped, regionOf] = [[] as Element[], [] as BinElements["samples"], new Array<string>(keys.length)];
  let left = 0;
  for (const [s, sample] of samples.entries()) {
    const own = sequence(keys.length).filter((row) => owners[row] === sample.name);
    let geometry: Geometry;
    if (isGrid) {
      const made = gridShapes(sample, shape === "hex", takeNumbers(columns, own), takeNumbers(rows, own));
      geometry = made.geometry;
      [...made.centres, measure(geometry).area].forEach((values, c) =>
        own.forEach((row, b) => (Object.values(grid)[c].values[row] = values[b])),
      );
    } else if (shape === "region" && regions) {
      const builder = new GeometryBuilder();
      for (const row of own)
        builder.add(regions.names.flatMap((name, r) => (name === ids[row] ? nestedOf(regions.geometry, r) : [])));
      geometry = builder.finish();
    } else
      geometry = circles(
        takeNumbers(x, own),
        takeNumbers(y, own),
        takeNumbers(radii, own).map((radius) => Math.max(radius || 0, LEAST_RADIUS)),
      );
    own.forEach((row) => (regionOf[row] = names[s]));
    const systems = new Map(
      samples.length === 1
        ? [[GLOBAL, IDENTITY]]
        : [
            [GLOBAL, translation(left - sample.box[0], -sample.box[1])],
            [names[s].slice(5), IDENTITY],
          ],
    );
    left += 1.1 * (sample.box[2] - sample.box[0]);
    if (own.length > 0)
      elements.push(
        shapesOf(names[s], geometry, { index: Array.from(own, (row) => keys[row]), columns: new Map() }, systems),
      );
    shaped.push({ rows: own, geometry });
  }
  const asCategory = (texts: string[]): Series => seriesOf(categoryColumn(texts));
  const measured = [...bins.columns]
    .slice(2)
    .map(([name, series]): [string, Series] => [
      name,
      Array.isArray(series.values) ? asCategory(seriesTexts(series)) : series,
    ]);
  const obs = {
    index: keys,
    columns: new Map([
      ["sample_id", asCategory(owners)],
      [shape === "cell" ? "cell_id" : "bin_id", bins.columns.get("bin") ?? { values: ids }],
      ...measured,
      ...Object.entries(grid),
    ]),
  };
  const link = { regions: elements.map(({ name }) => name), regionKey: "element", instanceKey: "bin_key" };
  const linked = {
    ...obs,
    columns: new Map(obs.columns).set(link.regionKey, asCategory(regionOf)).set(link.instanceKey, { values: keys }),
  };
  elements.push(
    tableElement("table", {
      obs: linked,
      var: featureFrame(features),
      x: sheet,
      link,
      members: membersFrom({ obsm: { spatial: denseSheet([x, y]) } }),
    }),
  );
  return { elements, obs, samples: shaped };
}
