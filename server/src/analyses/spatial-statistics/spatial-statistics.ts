import { planarNeighbours } from "../../compute/neighbours/planar";
import { nearestOf } from "../../compute/spatial/edges";
import { neighbourEnrichment, type Contact } from "../../compute/spatial/enrichment";
import { findNiches } from "../../compute/spatial/niches";
import { Workers } from "../../compute/workers";
import { formatNumber } from "../../protocol/text";
import { UserError } from "../../support/errors";
import type { Analysis, AnalysisContext, AnalysisOutput } from "../analysis";
import { groupMaps } from "../cell-figures";
import { describeBands } from "./bands";
import { chosenPair, describeCoOccurrence } from "./co-occurrence";
import { categoryValues, CELL_TABLE, type Finding } from "./finding";
import { describeContacts } from "./neighbourhoods";
import { describeNiches } from "./niches";
import { spatialParameters, type SpatialParameters } from "./parameters";
import { chooseRegion, distancesTo } from "./region";
import { describeGenes } from "./spatial-genes";
import { readTissue, type Groups, type Linked, type Tissue } from "./tissue";

const STAGES = {
  read: { title: "Reading the cells", share: 0.25 },
  neighbours: { title: "Finding neighbours", share: 0.08 },
  enrichment: { title: "Counting neighbours by group", share: 0.03 },
  distance: { title: "Measuring distances to the region", share: 0.1 },
  coOccurrence: { title: "Counting pairs by distance", share: 0.15 },
  moran: { title: "Finding spatial genes", share: 0.17 },
  niches: { title: "Finding niches", share: 0.12 },
};

async function link(tissue: Tissue, parameters: SpatialParameters, workers: Workers): Promise<Linked> {
  const { nNeighbors, nicheNeighbors, maxEdge = Infinity } = parameters;
  const most = Math.min(Math.max(nNeighbors, nicheNeighbors), tissue.x.length - 1);
  const table = await planarNeighbours(tissue.x, tissue.y, most, maxEdge, workers);
  if (!table.indices.some((cell) => cell >= 0))
    throw new UserError(`No two cells are within ${maxEdge} µm of each other. Raise --max-edge, or leave it out.`);
  return { ...tissue, near: nearestOf(table, nNeighbors), wide: nearestOf(table, nicheNeighbors) };
}

function describeGroups(tissue: Tissue, groups: Groups): Finding {
  return {
    summary: { groups: groups.sizes.length },
    highlights: [["Groups", formatNumber(groups.sizes.length)]],
    sentence: "",
    tables: [],
    figures: groupMaps(
      "groups",
      "Groups",
      tissue,
      { ...groups, title: "Group" },
      undefined,
      "Grey cells have no group.",
    ),
    perCell: [categoryValues("group", "Group", groups)],
  };
}

/** In the order in which they are shown. */
async function findAll(
  read: Tissue,
  parameters: SpatialParameters,
  context: AnalysisContext,
  workers: Workers,
  warnings: string[],
): Promise<Finding[]> {
  const stage = <T>(
    id: keyof typeof STAGES,
    work: (report: (fraction: number) => void) => Promise<T> | T,
  ): Promise<T> => context.stage({ id, ...STAGES[id] }, work);
  const { groups, genes } = read;
  if (groups) chosenPair(groups, parameters);
  const tissue = await stage("neighbours", () => link(read, parameters, workers));
  let contacts: Contact[] = [];
  const ofNeighbours =
    groups &&
    (await stage("enrichment", () => {
      contacts = neighbourEnrichment(tissue.near, groups.codes, groups.sizes.length);
      return [describeGroups(tissue, groups), describeContacts(contacts, tissue, groups)];
    }));
  const region = await chooseRegion(context.dataset, tissue, contacts, parameters, warnings);
  const ofDistances =
    region &&
    (await stage("distance", async () =>
      describeBands(tissue, region, await distancesTo(region, tissue, workers), parameters, warnings),
    ));
  const ofPairs =
    groups &&
    (await stage("coOccurrence", (report) => describeCoOccurrence(tissue, groups, parameters, workers, report)));
  const ofGenes =
    genes && (await stage("moran", (report) => describeGenes(tissue, genes, parameters, workers, report)));
  const settings = { count: parameters.niches, merges: parameters.mergeNiches, seed: context.seed };
  const ofNiches =
    groups &&
    (await stage("niches", async (report) =>
      describeNiches(
        await findNiches(tissue.wide, groups.codes, groups.sizes.length, settings, workers, report),
        tissue,
        groups,
        parameters.niches,
      ),
    ));
  return [...(ofNeighbours ?? []), ofPairs, ofNiches, ofGenes, ofDistances].filter((found) => found !== undefined);
}

function assemble({ cellIds }: Tissue, findings: Finding[], warnings: string[]): AnalysisOutput {
  const perCell = findings.flatMap((finding) => finding.perCell);
  const cells = {
    id: CELL_TABLE,
    title: "Cells",
    description: `Each cell's ${perCell.map(({ id, title }) => `${id} (${title})`).join("; ") || "id"}.`,
    rowCount: cellIds.length,
    columns: { cell_id: cellIds, ...Object.fromEntries(perCell.map(({ id, values }) => [id, values])) },
  };
  const highlights = findings.flatMap((finding) => finding.highlights);
  return {
    summary: findings.reduce((all, { summary }) => ({ ...all, ...summary }), { cells: cellIds.length }),
    // The tree shows the first.
    highlights: highlights.toSorted(([a], [b]) => Number(b === "Niches") - Number(a === "Niches")),
    verdict: findings.flatMap(({ sentence }) => sentence || []).join(" "),
    warnings,
    notes: [
      "Chance means cells shuffled over this one slide. Cells of a slide are no independent replicates, and z grows with their number: compare samples by the ratios and by Moran's I, never by z or p.",
    ],
    tables: [...findings.flatMap(({ tables }) => tables), cells],
    figures: findings.flatMap(({ figures }) => figures),
    layers: [
      ...findings.flatMap(({ layers = [] }) => layers),
      ...perCell.map(({ id, title, kind, colors }) => ({ id, title, kind, colors, table: CELL_TABLE, column: id })),
    ],
    embeddings: [],
  };
}

export const spatialStatistics: Analysis<typeof spatialParameters> = {
  id: "spatial-statistics",
  title: "Measure spatial patterns",
  description:
    "Which groups of cells are neighbours, which genes form patterns, what changes with distance to a region, and the niches of the tissue.",
  needs: ["matrix", "cells"],
  parameters: spatialParameters,
  settle(given) {
    if (given.region && given.regionGroup) throw new UserError("Give --region or --region-group, not both.");
    return Promise.resolve({ parameters: given, choices: [] });
  },
  async run(parameters, context) {
    const warnings: string[] = [];
    const tissue = await context.stage({ id: "read", ...STAGES.read }, () =>
      readTissue(context.dataset, parameters.cellGroups, warnings),
    );
    const findings = await Workers.use(context.threads, (workers) =>
      findAll(tissue, parameters, context, workers, warnings),
    );
    return assemble(tissue, findings, warnings);
  },
};
