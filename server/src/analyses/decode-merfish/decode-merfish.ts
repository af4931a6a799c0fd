import { Engine } from "../../compute/images/engine";
import { checkSpotModel } from "../../compute/images/spot-model";
import { sizeOf, type Triple } from "../../compute/images/volume";
import { sum } from "../../compute/statistics";
import { shapeCount } from "../../model/geometry";
import type { StackTile } from "../../model/stacks";
import { PolygonIndex } from "../../ops/polygon-index";
import type { Analysis, AnalysisContext, AnalysisOutput, Stage, StreamedFile } from "../analysis";
import { folderUntilSaved } from "../assignment/files";
import { hashArrays } from "../remembered";
import { elementFigure, storeOutput } from "../spatial/output";
import { camerasOf } from "./camera";
import { assignCells } from "./cells";
import { writeDatastore } from "./datastore";
import { callFiles, containerOfCalls } from "./files";
import { Imaging } from "./imaging";
import { normalise, type CallTest } from "./normalise";
import { deconvolutionsOf } from "./optics";
import { brightBodies, readMask, type Outlines } from "./outlines";
import { decodeParameters, type DecodeParameters } from "./parameters";
import { fusedImages, placerOf } from "./placing";
import { decodingReport, roundRow, type Decoded } from "./report";
import { selectCalls } from "./selecting";
import { checkStacks, setUp, type Setup } from "./setup";
import { stitch } from "./stitch";

const STAGES = {
  check: { id: "check", title: "Checking the stacks", share: 0.01 },
  camera: { id: "camera", title: "Measuring the camera and the light", share: 0.02 },
  register: { id: "register", title: "Registering the rounds", share: 0.3 },
  stitch: { id: "stitch", title: "Stitching the tiles", share: 0.03 },
  normalise: { id: "normalise", title: "Learning each bit's brightness", share: 0.15 },
  decode: { id: "decode", title: "Decoding", share: 0.3 },
  filter: { id: "filter", title: "Filtering by the blanks", share: 0.02 },
  outlines: { id: "outlines", title: "Finding the cells", share: 0.02 },
};

/** With the user's cells, only the calls inside them teach the normalisation. */
function insideOf(setup: Setup, originsUm: Triple[], outlines?: Outlines): CallTest {
  if (!outlines || shapeCount(outlines.geometry) === 0) return { counts: () => true };
  const index = new PolygonIndex(outlines.geometry);
  const found = new Int32Array(index.count);
  const placers = new Map(setup.experiment.tiles.map((tile, i) => [tile, placerOf(setup, originsUm[i])]));
  const counts: CallTest["counts"] = (tile, call) => {
    const [, y, x] = placers.get(tile)?.(call) ?? [NaN, NaN, NaN];
    return index.find(x, y, found) > 0;
  };
  return { counts, key: [originsUm, setup.voxelUm, hashArrays(outlines.geometry.xy)] };
}

async function run(given: DecodeParameters, context: AnalysisContext): Promise<AnalysisOutput> {
  const { dataset, seed, threads, provider } = context;
  const [setup, warnings, notes] = [await setUp(dataset, given), [] as string[], [] as string[]];
  const { tiles } = setup.experiment;
  const [placeMask, deconvolutions] = await context.stage(STAGES.check, async (report) => {
    await checkStacks(setup, report);
    if (given.spotModel) await checkSpotModel(given.spotModel, { provider });
    return [await readMask(given), await deconvolutionsOf(setup, seed, warnings)] as const;
  });
  const cameras = await context.stage(STAGES.camera, () => camerasOf(setup, seed, notes));
  const withImaging = async <T>(work: (imaging: Imaging) => Promise<T>): Promise<T> => {
    const engine = new Engine({ provider }, threads, sizeOf(setup.shape));
    return work(new Imaging(setup, engine, cameras, deconvolutions)).finally(() => engine.close());
  };
  const eachTile = <T>(stage: Stage, work: (tile: StackTile) => Promise<T>): Promise<T[]> =>
    context.stage(stage, async (report) => {
      const outputs: T[] = [];
      for (const [i, tile] of tiles.entries()) {
        report(i / tiles.length, { stage: `${stage.title}: tile ${i + 1} of ${tiles.length}` });
        outputs.push(await work(tile));
      }
      return outputs;
    });

  const { readers, outlines, images, resumed, ...found } = await withImaging(async (imaging) => {
    const rounds = await eachTile(STAGES.register, async (tile) =>
      [...(await imaging.register(tile))].map(([round, own]) => roundRow(tile.id, round, own)),
    );
    const stitching = await context.stage(STAGES.stitch, (report) => stitch(imaging, report));
    const images = fusedImages(imaging, stitching.originsUm);
    const masked = placeMask?.(images[0]);
    const normalisation = await context.stage(STAGES.normalise, (report) =>
      normalise(imaging, seed, insideOf(setup, stitching.originsUm, masked), report),
    );
    const { background, norm, colours } = normalisation;
    const decoding = { ...setup.decoding, background, norm, excluded: [] };
    const readers = await eachTile(STAGES.decode, (tile) => imaging.decode(tile, colours, decoding));
    const outlines =
      masked ?? (await context.stage(STAGES.outlines, () => brightBodies(setup, imaging.engine, images[0])));
    return { rounds: rounds.flat(), stitching, normalisation, readers, outlines, images, resumed: imaging.resumed };
  });
  const folder = await folderUntilSaved(context);
  const selection = await context.stage(STAGES.filter, (report) =>
    selectCalls(setup, readers, found.stitching.originsUm, folder, report),
  );
  const cells = await assignCells(setup, selection, outlines, folder, context, notes);

  const decoded: Decoded = { ...found, setup, selection, cells };
  const container = containerOfCalls(setup, cells, images, sum(selection.kept) > 0);
  const [input, told] = [{ container, view: container.view, unit: "µm", warnings }, decodingReport(decoded)];
  const datastore: StreamedFile = {
    ...{ file: "qi2labdatastore", title: "Datastore", description: "In qi2lab's layout 0.6." },
    write: (path, report) => withImaging((imaging) => writeDatastore(path, imaging, decoded, report)),
  };
  const fused = (await elementFigure(input, container, images[0])).map((figure) => ({
    ...{ ...figure, title: "Fused fiducial", caption: "The first round, stitched and projected along z." },
  }));
  return storeOutput(input, dataset, container, [], {
    ...told,
    summary: { ...told.summary, resumed_tiles: resumed },
    notes: [...told.notes, ...notes],
    figures: [...fused, ...told.figures],
    files: [...callFiles(setup, cells, images[0]), ...(given.datastore ? [datastore] : [])],
    drewOn: [setup.codebook.path, setup.experiment.listPath].filter((path) => path !== dataset.path),
  });
}

export const decodeMerfish: Analysis<typeof decodeParameters> = {
  id: "decode-merfish",
  title: "Decode MERFISH images",
  description:
    "Corrects, registers and stitches the stacks, reads each molecule's barcode, and counts the molecules in cells, by the method of merfish3d-analysis. The result is a data set of its own.",
  needs: [],
  needsStacks: true,
  needsRuntime: true,
  gpuOnRequest: true,
  readsWholeInput: true,
  whenCancelled: "Run goes on from the finished tiles.",
  parameters: decodeParameters,
  settle: async (parameters, { dataset }) => ({ parameters, choices: (await setUp(dataset, parameters)).choices }),
  run,
};
