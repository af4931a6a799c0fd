/** The stages of a label transfer. */
import { planarNeighbours } from "../../compute/neighbours/planar";
import { sequence } from "../../compute/shared";
import { copyRows, rowSums, type SparseRows } from "../../compute/sparse";
import { indicesWhere } from "../../compute/statistics";
import type { Workers } from "../../compute/workers";
import { takeNumbers } from "../../model/columns";
import type { Feature } from "../../model/features";
import { geometryOf, type CellGeometry } from "../../ops/cell-map";
import { UNASSIGNED } from "../../protocol/palette";
import { UserError } from "../../support/errors";
import type { AnalysisContext } from "../analysis";
import { findMarkers, type Markers } from "../cluster/markers";
import { clusterParameters } from "../cluster/parameters";
import { computeClustering, type Clustering } from "../cluster/pipeline";
import { HOLDS_FRACTIONS, readGeneCounts } from "../gene-counts";
import { threadedStages } from "../threaded";
import { anchors } from "./anchors";
import { correlation } from "./correlation";
import { decomposition } from "./decomposition";
import type { Labelling, Method } from "./method";
import { misfitOf } from "./misfit";
import { METHODS, type MethodName, type Parameters } from "./parameters";
import { loadReference, type LoadedReference } from "./reference";
import { crossValidate } from "./validation";

const RUNNERS: Record<MethodName, Method> = { correlation, anchors, decomposition };
const [MAP_COMPONENTS, TISSUE_NEIGHBOURS] = [30, 20];

export type Status = "ok" | "low_counts" | "low_score" | "unlike_reference";

/** A row is a cell that has a transcript; `clustering.filtered.keptCells` lists them. */
export interface Labelled {
  cellIds: string[];
  genes: Feature[];
  geometry: CellGeometry;
  reference: LoadedReference;
  /** Counts of the shared genes. */
  query: SparseRows;
  clustering: Clustering;
  ofReference?: Clustering;
  method: MethodName;
  labellings: Map<MethodName, Labelling>;
  labelling: Labelling;
  misfit: Float32Array;
  status: Status[];
  /** The type that is stood by; `types.length` for none. */
  typeOf: Int32Array;
  recalls: number[];
  markers: Markers;
  /** The share of a cell's nearest cells on the tissue whose first type is its second. */
  spill?: Float64Array;
}

/** The stages of a part of the work, which together take `share` of the whole. */
function partOf(context: AnalysisContext, id: string, title: string, share: number): AnalysisContext {
  return {
    ...context,
    stage: (stage, work) =>
      context.stage(
        { id: `${id}.${stage.id}`, title: `${title}: ${stage.title.toLowerCase()}`, share: share * stage.share },
        work,
      ),
  };
}

async function spillOf(
  { x, y }: Pick<CellGeometry, "x" | "y">,
  { first, second }: Labelling,
  workers: Workers,
): Promise<Float64Array> {
  const [placed, shares] = [
    indicesWhere(x.length, (row) => Number.isFinite(x[row] + y[row])),
    new Float64Array(x.length).fill(NaN),
  ];
  if (placed.length <= TISSUE_NEIGHBOURS) return shares;
  const { k, indices } = await planarNeighbours(
    takeNumbers(x, placed),
    takeNumbers(y, placed),
    TISSUE_NEIGHBOURS,
    Infinity,
    workers,
  );
  placed.forEach(
    (row, i) =>
      (shares[row] =
        indices
          .subarray(i * k, (i + 1) * k)
          .reduce((count, other) => count + Number(first[placed[other]] === second[row]), 0) / k),
  );
  return shares;
}

export async function transferLabels(
  parameters: Parameters,
  context: AnalysisContext,
  warnings: string[],
): Promise<Labelled> {
  const { dataset, seed } = context;
  const threaded = threadedStages(context);
  const { counts, cellIds, genes, geneNames } = await context.stage(
    { id: "read", title: "Reading the matrix", share: 0.04 },
    () => readGeneCounts(dataset),
  );
  const reference = await context.stage({ id: "reference", title: "Reading the reference", share: 0.04 }, () =>
    loadReference(parameters.reference ?? "", genes, parameters, seed, warnings),
  );
  const rows = indicesWhere(counts.rowCount, (cell) => counts.starts[cell] < counts.starts[cell + 1]);
  if (rows.length < 3) throw new UserError(`${dataset.path} has under 3 cells with transcripts. Choose a larger run.`);
  if (!counts.values.every(Number.isInteger)) warnings.push(HOLDS_FRACTIONS);
  const query = copyRows(counts, rows, reference.shared);

  const { umap, resolution, sketchCells } = parameters;
  const forMaps = clusterParameters.parse({
    minCounts: 0,
    minCells: 1,
    nPcs: MAP_COMPONENTS,
    umap,
    resolution,
    sketchCells,
  });
  const clustering = await computeClustering(counts, forMaps, partOf(context, "run", "The run", 0.3));
  const hasMap = umap && !reference.isProfiles && reference.ids.length >= 20;
  const ofReference = hasMap
    ? await computeClustering(
        copyRows(reference.linear, sequence(reference.ids.length)),
        forMaps,
        partOf(context, "reference", "The reference", 0.05),
      )
    : undefined;

  const best = reference.isCounts ? "decomposition" : "correlation";
  const method = parameters.method === "auto" || parameters.method === "all" ? best : parameters.method;
  const names =
    parameters.method === "all" ? METHODS.filter((name) => name !== "anchors" || !reference.isProfiles) : [method];
  const transfer = {
    query,
    reference,
    parameters,
    seed,
    warnings,
    sketch: clustering.sketch,
    clusterOf: clustering.communities.communityOf,
  };
  const labellings = new Map<MethodName, Labelling>();
  for (const name of names)
    labellings.set(
      name,
      await threaded(name, `Labelling by ${name}`, 0.45 / names.length, (workers, report) =>
        RUNNERS[name]({ ...transfer, workers, report }),
      ),
    );
  const labelling = labellings.get(method) as Labelling;
  const recalls = parameters.crossValidate
    ? await threaded("validate", "Cross-validating the reference", 0.05, (workers, report) =>
        crossValidate(RUNNERS[method], { ...transfer, workers, report }),
      )
    : [];

  return threaded("check", "Looking for doubtful cells", 0.05, async (workers) => {
    const [misfit, totals, geometry] = [
      misfitOf(query, reference, labelling.first, clustering),
      rowSums(query),
      await geometryOf(dataset, cellIds),
    ];
    const status = Array.from(totals, (total, row): Status =>
      misfit[row] > parameters.maxMisfit
        ? "unlike_reference"
        : total < parameters.minCounts
          ? "low_counts"
          : labelling.isDoubtful[row] || labelling.first[row] < 0
            ? "low_score"
            : "ok",
    );
    const typeOf = labelling.first.map((type, row) =>
      type < 0 || labelling.isDoubtful[row] || status[row] === "unlike_reference" ? reference.types.length : type,
    );
    const { matrix, keptGenes } = clustering.filtered;
    const named = {
      groupNames: [...reference.types, UNASSIGNED],
      geneNames: Array.from(keptGenes, (gene) => geneNames[gene]),
    };
    const markers = await findMarkers(matrix, typeOf, named, forMaps, workers);
    const spill =
      labelling.mixing &&
      (await spillOf({ x: takeNumbers(geometry.x, rows), y: takeNumbers(geometry.y, rows) }, labelling, workers));
    return {
      cellIds,
      genes,
      geometry,
      reference,
      query,
      clustering,
      ofReference,
      method,
      labellings,
      labelling,
      misfit,
      status,
      typeOf,
      recalls,
      markers,
      spill,
    };
  });
}
