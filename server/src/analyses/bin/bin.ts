import * as z from "zod";
import { sum } from "../../compute/statistics";
import { inputOptions } from "../../formats/input-options";
import { readPolygonFile } from "../../formats/shapes/polygon-files";
import { Table } from "../../formats/tables/table";
import { typeInWords } from "../../formats/tenx/feature-types";
import { sheetColumns } from "../../model/annotated";
import { MIN_QUALITY } from "../../model/dataset";
import { GLOBAL } from "../../model/elements";
import { BIN_SHAPES, binTranscripts } from "../../ops/bin";
import { attributesFor } from "../../ops/container";
import { listIn } from "../../ops/filter";
import type { Fact } from "../../protocol/requests";
import { counted, formatNumber } from "../../protocol/text";
import { UserError } from "../../support/errors";
import type { Analysis } from "../analysis";
import { tableOf } from "../outputs";
import { about, optionalText } from "../parameters";
import { minQuality, numberList, numbersIn } from "../spatial/input";
import { frameColumns, storeOutput } from "../spatial/output";
import { binElements, numbersAt } from "./elements";
import { binFigures } from "./figures";

const GRID = "Grid";

const parameters = z.strictObject({
  shape: z
    .enum(BIN_SHAPES)
    .default("cell")
    .meta(about(undefined, "Sum into", "cell and region use each transcript's own label.")),
  size: z
    .number()
    .positive()
    .optional()
    .meta(
      about(undefined, "Size of a bin", "In µm: a square's side, or the distance between a hexagon's opposite sides."),
    ),
  regions: optionalText(
    undefined,
    "Regions",
    "Named polygons in µm: GeoJSON, GeoParquet or Xenium Explorer's selections. Where they overlap, the last wins.",
    { path: "file" },
  ),
  minQv: minQuality(MIN_QUALITY),
  genes: optionalText(undefined, "Genes to draw", "With commas between."),
  nbins: z
    .int()
    .min(1)
    .max(1_000_000)
    .default(100)
    .meta(
      about(
        GRID,
        "Bins across",
        "Without a size: so many bins span each sample's range of x, so samples get different sizes.",
      ),
    ),
  origin: numberList(2, "X,Y", about(GRID, "Origin", "X,Y of the grid. By default, each sample's least x and y.")),
  ...inputOptions.shape,
});

export const bin: Analysis<typeof parameters> = {
  id: "bin",
  title: "Bin transcripts",
  description:
    "Sums transcripts into cells, squares, hexagons or regions, sample by sample. The result is a data set of its own, which needs no segmentation.",
  needs: ["transcripts"],
  isOperation: true,
  parameters,
  async run(given, context) {
    const { dataset } = context;
    const how = {
      ...{
        shape: given.shape,
        size: given.size,
        count: given.nbins,
        minQuality: given.minQv,
        sample: dataset.name,
        hasSpots: dataset.kind === "stomics",
      },
      origin: given.origin === undefined ? undefined : numbersIn(given.origin),
      regions: given.regions === undefined ? undefined : await readPolygonFile(given.regions),
    };
    const binned = await context.stage({ id: "bin", title: "Binning", share: 0.8 }, async (report) => {
      const table = await dataset.transcripts.required(async (transcripts) =>
        Table.fromParquet(await transcripts.parquetPath(), dataset.transcripts.sources[0].path),
      );
      return binTranscripts(table, how, report);
    });
    const { samples, features, featureTotals, left } = binned;
    const made = binElements(binned, how);
    const genes = listIn(given.genes).map((gene) => {
      const found = features.findIndex(({ name }) => name.toLowerCase() === gene.toLowerCase());
      if (found < 0) throw new UserError(`No transcript is of the gene "${gene}". Check its spelling.`);
      return found;
    });
    const shown =
      genes.length > 0
        ? (await sheetColumns(binned.x, genes)).map((values, g): [string, Float64Array] => [
            features[genes[g]].name,
            values,
          ])
        : [];
    const figures = await context.stage({ id: "figures", title: "Drawing", share: 0.05 }, () =>
      binFigures(binned, made, shown),
    );

    const isGrid = given.shape === "square" || given.shape === "hex";
    const widths = [...new Set(samples.map(({ width }) => formatNumber(width)))].join(", ");
    const summary = {
      bins: made.obs.index.length,
      samples: samples.length,
      binWidth: isGrid ? samples[0].width : null,
      counts: sum(featureTotals),
      geneCounts: sum(numbersAt(made.obs, "total_counts")),
      ...left,
    };
    const reasons = {
      [`with a quality under ${given.minQv}`]: left.lowQuality,
      "without a position": left.unplaced,
      [`without a ${given.shape}`]: left.unlabelled,
    };
    const [view, attrs] = [{ system: GLOBAL, unit: 1 }, await attributesFor(dataset)];
    const container = { elements: made.elements, view, attrs, problems: [] };
    const warnings =
      how.hasSpots && given.shape === "cell"
        ? ["STOmics cell labels usually cover only the nuclei, so much of each cell is left out."]
        : [];
    return storeOutput({ container, view, unit: "µm", warnings }, { ...dataset, store: undefined }, container, [], {
      summary,
      highlights: [
        [isGrid ? "Bins" : given.shape === "cell" ? "Cells" : "Regions", formatNumber(summary.bins)],
        ...(isGrid ? [["Width of a bin", `${widths} µm`] as Fact] : []),
        ["Counts of genes", formatNumber(summary.geneCounts)],
        ["Samples", String(samples.length)],
      ],
      notes: Object.entries(reasons).flatMap(([reason, count]) =>
        count > 0 ? [`Left out: ${counted(count, "row")} ${reason}.`] : [],
      ),
      figures,
      tables: [
        {
          id: "bins",
          title: "Bins",
          description:
            "Each bin that holds a transcript: its mean position, counts, cells, and the mean or most frequent value of the other columns.",
          rowCount: summary.bins,
          columns: frameColumns(made.obs),
        },
        tableOf(
          "genes",
          "Genes",
          "Each gene and control with its counts in all bins.",
          features.map(({ name, type }, f) => ({
            gene: name,
            genetype: type === "gene" ? "Gene" : typeInWords(type),
            counts: featureTotals[f],
          })),
        ),
        tableOf(
          "samples",
          "Samples",
          "Each sample's grid.",
          samples.map(({ name, box, width }, s) => ({
            sample_id: name,
            bins: made.samples[s].rows.length,
            ...(isGrid && { bin_width: width, origin_x: box[0], origin_y: box[1] }),
          })),
        ),
      ],
    });
  },
};
