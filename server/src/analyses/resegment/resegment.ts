import { fitFactors } from "../../compute/segmentation/factors";
import type { SamplerSettings } from "../../compute/segmentation/settings";
import type { Geometry } from "../../model/geometry";
import { UserError } from "../../support/errors";
import { availableMemory } from "../../support/memory";
import type { Analysis, AnalysisContext, AnalysisOutput } from "../analysis";
import { percent } from "../assignment/comparison";
import { folderUntilSaved } from "../assignment/files";
import { Hulls } from "../assignment/hulls";
import { Reckoning } from "../assignment/outcome";
import { oldOutlines } from "../assignment/outlines";
import { cellsOutput } from "../assignment/result";
import { openSource } from "../assignment/source";
import { tilesOver } from "../assignment/tiling";
import { assign, type Assigned } from "./assigning";
import { drawnCells } from "./drawn";
import { prosegFiles, rangerFiles } from "./files";
import { forSquares, resegmentParameters, type ResegmentParameters } from "./parameters";
import { cellColumns, resegmentReport } from "./report";
import { sampleTiles, type Plan, type Sampling } from "./sampling";
import { shapeCells, type CellShapes } from "./shapes";
import { survey } from "./survey";

const SMALL_RUN_CELLS = 20_000;
const BYTES = { perVoxel: 30, perTranscript: 190, perRate: 12 };

/** Refuses tiles that the machine cannot hold. */
function checkMemory({ tiles, margin, spots, settings, factors, source }: Plan, threads: number): void {
  const voxels =
    ((tiles.width + 2 * margin) * (tiles.height + 2 * margin) * (settings.voxelLayers + 2)) / settings.voxelSize ** 2;
  const transcripts = spots.keys.reduce((most, tile) => Math.max(most, spots.countOf(tile)), 0);
  const cells = source.cellIds.length * Math.min(1, transcripts / source.count);
  const perTile =
    BYTES.perVoxel * voxels + BYTES.perTranscript * transcripts + BYTES.perRate * cells * factors.slotCount;
  const needed = perTile * Math.min(threads, spots.keys.length);
  if (needed > availableMemory() || perTile > 8e9)
    throw new UserError(
      `These tiles need about ${(needed / 1e9).toFixed(0)} GB. Choose a smaller --tile-size, a larger --voxel-size, fewer --voxel-layers or fewer --threads.`,
    );
}

async function prepare(
  asked: ResegmentParameters,
  context: AnalysisContext,
  folder: string,
  warnings: string[],
): Promise<[Plan, Reckoning]> {
  const { dataset, seed } = context;
  return context.stage({ id: "read", title: "Dealing the transcripts to tiles", share: 0.05 }, async (report) => {
    const read = await openSource(dataset, asked);
    const given = read.isOnSquares ? forSquares(asked) : asked;
    const drawn = await drawnCells(dataset, read, given, warnings);
    const source = drawn?.source ?? read;
    const reckoning = new Reckoning(source, folder, given.markerPairs);
    const unit = given.burninVoxelSize;
    const found = await survey(
      source,
      drawn,
      tilesOver(source.extent, given.tileSize, unit),
      unit * Math.ceil(given.tileMargin / unit),
      folder,
      report,
    );
    if (found.shareInCells < 0.1)
      warnings.push(
        `Only ${percent(found.shareInCells)} of the transcripts lie in the starting cells. Check that those fit the transcripts.`,
      );
    const isSampled = given.method === "sample";
    const settings: SamplerSettings = {
      ...given,
      voxelLayers: isSampled && found.section.depth > 0 ? given.voxelLayers : 1,
      useCellInitialization: given.useCellInitialization || !source.has.nuclei,
    };
    const direct = isSampled && given.factorization ? given.nunfactored : Infinity;
    const factors = fitFactors({ counts: found.sample, totals: source.totals, direct, hidden: given.nhidden, seed });
    const plan = {
      ...found,
      source,
      drawn,
      factors,
      settings,
      maxDistance: given.maxTranscriptNucleusDistance,
      folder,
    };
    checkMemory(plan, context.threads);
    return [plan, reckoning];
  });
}

export interface Redrawn {
  plan: Plan;
  sampling: Sampling;
  assigned: Assigned;
  shapes: CellShapes;
  /** The old outlines, or else the hulls that stand for them. */
  outlines?: Geometry;
  oldHulls?: Hulls;
}

/** The new cells. Their files last until the result is saved. */
export async function redraw(
  given: ResegmentParameters,
  context: AnalysisContext,
  warnings: string[],
): Promise<Redrawn> {
  const folder = await folderUntilSaved(context);
  const [plan, reckoning] = await prepare(given, context, folder, warnings);
  const { source, drawn } = plan;
  const keepsAll = given.largeFiles === "auto" ? source.cellIds.length <= SMALL_RUN_CELLS : given.largeFiles === "yes";
  const sampling = await context.stage(
    { id: "sample", title: "Drawing the cells, tile by tile", share: 0.75 },
    (report) => sampleTiles(plan, keepsAll && given.method === "sample", context, report),
  );
  const outlines = drawn?.first === 0 ? drawn.index.geometry : await oldOutlines(source);
  const oldHulls = outlines?.xy.length ? undefined : new Hulls(folder, "old-hulls");
  const assigned = await context.stage({ id: "assign", title: "Assigning the transcripts", share: 0.05 }, (report) =>
    assign(plan, sampling, reckoning, oldHulls, report),
  );
  const shapes = await context.stage({ id: "outline", title: "Tracing the outlines", share: 0.05 }, (report) =>
    shapeCells(plan, sampling, keepsAll, report),
  );
  return { plan, sampling, assigned, shapes, outlines, oldHulls };
}

async function run(given: ResegmentParameters, context: AnalysisContext): Promise<AnalysisOutput> {
  const [{ dataset }, warnings] = [context, [] as string[]];
  const { plan, sampling, assigned, shapes, outlines, oldHulls } = await redraw(given, context, warnings);
  const { source } = plan;
  return context.stage({ id: "compare", title: "Comparing old and new", share: 0.02 }, async () => {
    const [columns, ranger] = [cellColumns(plan, assigned, shapes, context.seed), await rangerFiles(assigned, shapes)];
    const told = resegmentReport(plan, sampling, assigned, shapes, columns, ranger.isListed);
    return cellsOutput({
      ...{
        dataset,
        source,
        outcome: assigned.outcome,
        before: oldHulls?.finish(source.cellIds.length) ?? outlines,
        after: shapes.geometry,
        columns,
      },
      ...(given.method === "sample" && given.diffusion && { leadsTo: "made_x, made_y" }),
      layers: { expected: sampling.expected.asSheet(), previous: assigned.previous.asSheet() },
      own: {
        ...told,
        warnings,
        notes: [
          ...told.notes,
          ...(oldHulls
            ? ["The input has no outlines, so the old ones are the hulls of the old cells' transcripts."]
            : []),
        ],
        files: [...prosegFiles(plan, sampling, assigned, shapes), ...ranger.files],
      },
    });
  });
}

export const resegment: Analysis<typeof resegmentParameters> = {
  id: "resegment",
  title: "Re-segment cells",
  description:
    "Redraws each cell around its nucleus until the outlines explain the transcripts, by the method of Proseg. The result is a data set of its own, and shows what changed. Try a box first.",
  // A table with other names for its columns is not known to hold transcripts until they are named.
  needs: ["transcripts", "matrix", "cells"],
  whenCancelled: "Run goes on from the finished tiles.",
  parameters: resegmentParameters,
  run,
};
