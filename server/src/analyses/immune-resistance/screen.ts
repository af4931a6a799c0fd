/** The whole screen, from signals to tested branches. */
import type { NeighbourTable } from "../../compute/neighbours/exact";
import { planarNeighbours } from "../../compute/neighbours/planar";
import { Workers } from "../../compute/workers";
import type { Positions } from "../../model/dataset";
import type { AnalysisContext } from "../analysis";
import { placed, readSignals, type Signals } from "../rna-protein/signals";
import { buildModels, testBranches, type Branch, type Model } from "./branches";
import { scorePathways, type Pathway } from "./discordance";
import type { MarkerSet } from "./marker-set";
import { findNiches, type Niches } from "./niches";
import type { ResistanceParameters } from "./parameters";
import { Regions } from "./regions";
import { markersOf, type Score } from "./scores";
import { assignStates, type States } from "./states";

const USUAL_REACH_UM = 50;

export interface Screen extends States {
  set: MarkerSet;
  cells: Signals & Positions;
  pathways: Pathway[];
  neighbours: NeighbourTable;
  niches: Niches;
  regions: Regions;
  axes: Map<string, Score>;
  models: Model[];
  branches: Branch[];
}

export async function runScreen(
  set: MarkerSet,
  parameters: ResistanceParameters,
  context: AnalysisContext,
): Promise<Screen> {
  const { dataset, threads, seed } = context;
  const { mode, nNeighbors, maxNeighborUm = mode === "compat" ? Infinity : USUAL_REACH_UM } = parameters;
  const genes = [
    ...set.states.flatMap((state) => state.genes),
    ...set.pathways.flatMap(({ pairs }) => pairs.map(({ gene }) => gene)),
  ];
  const cells = await context.stage({ id: "read", title: "Reading the matrix", share: 0.25 }, async () =>
    placed(dataset, await readSignals(dataset, genes, mode)),
  );
  const { states, pathways, neighbours, niches } = await context.stage(
    { id: "states", title: "Finding states and niches", share: 0.2 },
    () =>
      Workers.use(Math.max(1, threads - 1), async (workers) => {
        // The threads search for neighbours while this one scores.
        const search = planarNeighbours(
          cells.x,
          cells.y,
          Math.min(nNeighbors, cells.cellCount - 1),
          maxNeighborUm,
          workers,
        );
        search.catch(() => undefined);
        const markers = markersOf(cells, mode);
        const [states, pathways] = [assignStates(set, markers, parameters), scorePathways(set, markers)];
        const neighbours = await search;
        return { states, pathways, neighbours, niches: findNiches(set, states.states, neighbours, mode) };
      }),
  );
  return context.stage({ id: "scores", title: "Testing the scores", share: 0.2 }, () => {
    const [regions, { axes, models }] = [Regions.pair(cells, parameters), buildModels(set, pathways)];
    const branches = testBranches(set, niches.scores, models, { cells, neighbours, regions, seed }, parameters);
    return { ...states, set, cells, pathways, neighbours, niches, regions: regions[0], axes, models, branches };
  });
}
