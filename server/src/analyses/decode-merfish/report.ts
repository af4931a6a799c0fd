/** The tables, figures and words of a decoding's result. */
import type { Registration } from "../../compute/images/deformable";
import { sum } from "../../compute/statistics";
import { shapeCount } from "../../model/geometry";
import { counted, formatNumber, formatPercent, listSome } from "../../protocol/text";
import type { AnalysisOutput } from "../analysis";
import { tableOf, type Row } from "../outputs";
import type { Cells } from "./cells";
import { bitFigures, blankFigures, callMap, LEAST_CORRELATION, registrationFigures } from "./figures";
import { blankRate } from "./filter";
import type { Normalisation } from "./normalise";
import type { Selection } from "./selecting";
import { leastDistance, type Setup } from "./setup";
import type { Stitching } from "./stitch";

const [LOCKED_ON_NOISE, SHOWN] = [0.3, 6];

export interface Decoded {
  setup: Setup;
  rounds: Row[];
  stitching: Stitching;
  normalisation: Normalisation;
  selection: Selection;
  cells: Cells;
}

const rounded = (value: number): number => Number(value.toFixed(4));
const byAxis = (name: (axis: string) => string, values: number[]): Row =>
  Object.fromEntries([..."zyx"].map((axis, i) => [name(axis), rounded(values[i])]));

/** The shift is the mean over the tile, and the warp what is left about it. */
export function roundRow(tile: number, round: number, { shift, meanFlow, ...own }: Registration): Row {
  const mean = shift.map((length, axis) => length + meanFlow[axis]);
  return {
    ...{ tile, round, ...byAxis((axis) => `shift_${axis}_px`, mean) },
    ...{ correlation: rounded(own.correlation), warp_rms_px: rounded(own.flow), status: own.status },
  };
}

function bitRows({ setup, normalisation, selection }: Decoded): Row[] {
  const total = sum(selection.kept);
  return setup.readouts.map(({ bit, round, channel }, i) => {
    const { on, onCount, off } = selection.bits[i];
    return {
      ...{ bit, round, channel, norm: normalisation.norm[i], background: normalisation.background[i] },
      ...{ calls_on: onCount, mean_on: rounded(on / onCount), mean_off: rounded(off / (total - onCount)) },
    };
  });
}

function tablesOf(decoded: Decoded): AnalysisOutput["tables"] {
  const { setup, rounds, stitching, normalisation, selection } = decoded;
  const [{ words }, { tiles }] = [setup, setup.experiment];
  const codewords = words.map(({ name, id, isBlank }, i) => ({
    ...{ gene_id: name, barcode_id: id, kind: isBlank ? "blank" : "gene" },
    ...{ candidates: selection.candidates[i], calls: selection.kept[i] },
  }));
  const places = selection.tiles.map(({ candidates, filtered, kept, blanks }, i) => ({
    ...{ tile: tiles[i].id, ...byAxis((axis) => `origin_${axis}_um`, stitching.originsUm[i]) },
    ...{ candidates, filtered, calls: kept, blank_rate: rounded(blankRate(words, blanks, kept)) },
  }));
  const seams = stitching.seams.map(({ from, to, error, quality, isUsed }) => ({
    ...{ tile: tiles[from].id, other_tile: tiles[to].id, ...byAxis((axis) => `stage_error_${axis}_px`, error) },
    ...{ correlation: rounded(quality), used: isUsed ? "yes" : "no" },
  }));
  const passes = normalisation.passes.map(({ calls, blankRate: rate, norm }, i) => ({
    ...{ pass: i + 1, calls, blank_rate: rounded(rate) },
    ...Object.fromEntries(norm.map((value, bit) => [`norm_${bit + 1}`, Number(value.toPrecision(4))])),
  }));
  const colours = normalisation.colours.flatMap((own, channel) =>
    own ? [{ channel, scale: own.scale[1], ...byAxis((axis) => `offset_${axis}_px`, own.offset) }] : [],
  );
  return [
    tableOf("codewords", "Codewords", "Their calls before and after filtering.", codewords),
    tableOf("tiles", "Tiles", "Where each lies after stitching, and its calls.", places),
    tableOf("bits", "Bits", "Their scaling, and their mean scaled intensity in the calls.", bitRows(decoded)),
    tableOf("registration", "Registration", "Each round against the first, tile by tile.", rounds),
    tableOf("seams", "Seams", "How far each pair of tiles is from where the stage says.", seams),
    tableOf("normalization", "Normalisation", "Each pass, with the scaling that it decoded with.", passes),
    tableOf("chromatic", "Colours", "Where a channel sees a pixel p: at scale × p + offset.", colours),
  ].filter(({ rowCount }) => rowCount > 0);
}

function warningsOf({ setup, rounds, stitching, normalisation, selection, cells }: Decoded): string[] {
  const [{ given, words }, { unfitBits, passes, colours }] = [setup, normalisation];
  const poor = rounds.filter(({ correlation }) => !(Number(correlation) >= LEAST_CORRELATION));
  const places = poor.map(({ tile, round }) => `tile ${tile} round ${round}`);
  const lastRate = passes.at(-1)?.blankRate ?? NaN;
  const [hasCalls, hasCells] = [sum(selection.kept) > 0, shapeCount(cells.geometry) > 0];
  const cases: [boolean, string][] = [
    [
      poor.length > 0,
      `The fiducials hardly match the first round's in ${listSome(places, SHOWN)}. Look at those images.`,
    ],
    [
      stitching.loose.length > 0,
      `No overlap matched well enough to join these tiles to the rest, so they lie where the stage says: ${listSome(stitching.loose, SHOWN)}. Check the voxel size and the stage's axes.`,
    ],
    [
      unfitBits.length > 0,
      `Too few calls have these bits on to learn their brightness: ${listSome(unfitBits, SHOWN)}.`,
    ],
    [
      lastRate > LOCKED_ON_NOISE,
      `Before filtering, blanks are called ${formatPercent(lastRate)} as often as other codewords, so much of the signal is noise. Check the order of bits, or raise --min-magnitude.`,
    ],
    [
      !selection.filter.isReached,
      `No set of calls has a blank rate of ${formatPercent(given.fdr)}, so ${hasCalls ? "the set with the lowest is kept" : "none is kept"}. --filter none keeps all.`,
    ],
    [
      !words.some(({ isBlank }) => isBlank),
      "The codebook has no blanks, so the calls are not filtered, and their error rate is unknown.",
    ],
    [
      given.chromatic && !colours.some(Boolean),
      "The shift between the colours could not be fitted, and is left as it is.",
    ],
    [!hasCells && !given.mask, "No cells stand out in the fiducial. Give a --mask."],
    [
      hasCells && hasCalls && cells.inCells < 0.1 * sum(selection.kept),
      "Under a tenth of the transcripts lie in cells. Check that the outlines fit them, or give another --mask.",
    ],
  ];
  return cases.flatMap(([holds, warning]) => (holds ? [warning] : []));
}

export function decodingReport(
  decoded: Decoded,
): Pick<AnalysisOutput, "summary" | "highlights" | "verdict" | "warnings" | "notes" | "tables" | "figures"> {
  const { setup, rounds, selection, cells } = decoded;
  const [{ words, decoding }, { filter, tiles }] = [setup, selection];
  const [calls, blanks] = [sum(selection.kept), sum(tiles.map((tile) => tile.blanks))];
  const [rate, cellCount] = [blankRate(words, blanks, calls), shapeCount(cells.geometry)];
  const known = (value: number): number | null => (Number.isFinite(value) ? value : null);
  const summary = {
    transcripts: calls - blanks,
    blank_calls: blanks,
    candidates: sum(selection.candidates),
    duplicates: sum(tiles.map(({ filtered }) => filtered)) - calls,
    blank_rate: known(rate),
    held_out_blank_rate: known(filter.heldOutRate),
    genes_detected: words.filter(({ isBlank }, i) => !isBlank && selection.kept[i] > 0).length,
    cells: cellCount,
    share_in_cells: known(cells.inCells / (calls - blanks)),
    tiles: tiles.length,
    mode: decoding.isFlat ? "2d" : "3d",
    least_hamming_distance: leastDistance(words, decoding.bitCount),
  };
  const errors =
    rate > 0
      ? ` By the blank codewords, about ${formatPercent(rate)} are false.`
      : rate === 0
        ? " No call is a blank."
        : "";
  return {
    summary,
    highlights: [
      ["Transcripts", formatNumber(summary.transcripts)],
      ["Blank rate", formatPercent(rate)],
      ["Genes seen", formatNumber(summary.genes_detected)],
      ["Cells", formatNumber(cellCount)],
      ["In cells", formatPercent(cellCount > 0 ? cells.inCells / summary.transcripts : NaN)],
    ],
    verdict:
      calls === 0
        ? "No molecule could be told from noise."
        : `${counted(summary.transcripts, "transcript")} decoded from ${counted(tiles.length, "tile")}.${errors}`,
    warnings: warningsOf(decoded),
    notes: [
      `The blank rate is the calls per blank codeword over the calls per codeword.${Number.isFinite(filter.heldOutRate) ? ` On blanks that the filter was not fitted to, it is ${formatPercent(filter.heldOutRate)}.` : ""}`,
      `Any two codewords differ in at least ${counted(summary.least_hamming_distance, "bit")}.`,
    ],
    tables: tablesOf(decoded),
    figures: [
      ...callMap(selection),
      ...blankFigures(setup, selection),
      ...bitFigures(bitRows(decoded), calls > 0),
      ...registrationFigures(rounds),
    ],
  };
}
