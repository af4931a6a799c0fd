/** Cuts spliced transcripts from a genome, one chromosome in memory at a time. */
import { counted } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { reverseComplement } from "./bases";
import { fastaBlocks, notFasta, type FastaBlock } from "./fasta";
import { eachGffRow } from "./gff";
import type { Schema } from "./schema";

const BLOCK_LETTERS = 4 << 20;

interface Model {
  id?: string;
  isReverse: boolean;
  exons: [start: number, end: number][];
}

/** By chromosome. */
async function readModels(path: string, [rowTypes, idKey]: Schema): Promise<Map<string, Map<string, Model>>> {
  const wanted = new Set(["exon", ...rowTypes.split("+")]);
  const models = new Map<string, Map<string, Model>>();
  await eachGffRow(
    path,
    (type) => wanted.has(type),
    ({ line, sequence, type, start, end, strand, attributes }) => {
      if (!(Number.isInteger(start + end) && start >= 1 && start <= end))
        throw new FileError(path, `line ${line} has no valid start and end`);
      const onIt = models.get(sequence) ?? new Map<string, Model>();
      models.set(sequence, onIt);
      const keys =
        attributes.get(attributes.isGtf ? "transcript_id" : type === "exon" ? "Parent" : "ID")?.split(",") ?? [];
      for (const key of keys) {
        const model = onIt.get(key) ?? { isReverse: strand === "-", exons: [] };
        onIt.set(key, model);
        if (type === "exon") model.exons.push([start, end]);
        else model.id = attributes.get(idKey);
      }
    },
  );
  return models;
}

/** Squeezes out the line ends, in place. */
function lettersOf(bytes: Buffer, from: number, to: number): Buffer {
  let end = from;
  for (let at = from; at < to; at++) if (bytes[at] > 32) bytes[end++] = bytes[at];
  return bytes.subarray(from, end);
}

function blockOf(cut: [id: string, sequence: string][]): FastaBlock {
  let end = 0;
  const records = cut.map(([id, { length }]) => ({ id, from: end, to: (end += length) }));
  return { records, bytes: Buffer.from(cut.map(([, sequence]) => sequence).join(""), "latin1") };
}

export async function* cutTranscripts(
  genome: string,
  annotation: string,
  schema: Schema,
  warn: (message: string) => void,
): AsyncGenerator<FastaBlock> {
  const models = await readModels(annotation, schema);
  const isWhole = ({ id, exons }: Model): boolean => id !== undefined && exons.length > 0;
  const countWhole = (): number =>
    [...models.values()].reduce((count, onIt) => count + [...onIt.values()].filter(isWhole).length, 0);
  const total = countWhole();
  if (total === 0)
    throw new FileError(
      annotation,
      "none of its transcripts has exon rows",
      "Give transcript sequences with --target instead of a genome.",
    );
  let firstName: string | undefined;
  for await (const { bytes, records } of fastaBlocks(genome)) {
    for (const { id: name, from, to } of records) {
      firstName ??= name;
      const onIt = models.get(name);
      if (!onIt) continue;
      models.delete(name);
      const letters = lettersOf(bytes, from, to);
      let [cut, size] = [[] as [string, string][], 0];
      for (const { id = "", isReverse, exons } of [...onIt.values()].filter(isWhole)) {
        if (exons.some(([, end]) => end > letters.length))
          throw new FileError(
            genome,
            `its ${name} ends before transcript ${id} does`,
            `Use the assembly that ${annotation} was made for.`,
          );
        const forward = exons
          .sort(([a], [b]) => a - b)
          .map(([start, end]) => letters.toString("latin1", start - 1, end))
          .join("");
        cut.push([id, isReverse ? reverseComplement(forward) : forward]);
        if ((size += forward.length) < BLOCK_LETTERS) continue;
        yield blockOf(cut);
        [cut, size] = [[], 0];
      }
      yield blockOf(cut);
    }
  }
  if (firstName === undefined) throw notFasta(genome);
  const [left, example] = [countWhole(), [...models.keys()][0]];
  if (left === total)
    throw new FileError(
      genome,
      `its sequence names (such as ${firstName}) do not match the annotation's (such as ${example})`,
      "Take both from the same source.",
    );
  if (left > 0)
    warn(
      `${counted(left, "transcript")} lie on sequences that the genome lacks, such as ${example}, and were not searched.`,
    );
}
