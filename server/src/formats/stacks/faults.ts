/** What keeps an experiment from being decoded, as far as its tables and file names show. */
import { positions } from "../../compute/images/volume";
import type { Codebook, Experiment, Readout } from "../../model/stacks";
import { counted, listSome } from "../../protocol/text";
import { groupBy } from "../../support/collections";
import { FileError } from "../../support/errors";

const SHOWN = 6;

function listed(noun: string, numbers: number[]): string {
  return `${noun}${numbers.length > 1 ? "s" : ""} ${listSome(numbers, SHOWN)}`;
}

/** `bits` takes only the first so many. */
export function misfitOf(
  { readouts, orderPath }: Experiment,
  { path, bitCount }: Codebook,
  bits?: number,
): FileError | undefined {
  if (bits && bits > bitCount)
    return new FileError(path, `it has ${counted(bitCount, "bit")}, and --bits asks for ${bits}`, "Lower --bits.");
  const absent = positions(1, bits ?? bitCount).filter((bit) => !readouts.some((own) => own.bit === bit));
  if (absent.length > 0)
    return new FileError(
      path,
      `the codebook has ${counted(bitCount, "bit")}, and ${orderPath} names no round for ${listed("bit", absent)}`,
      "Add the missing round, or use this experiment's codebook.",
    );
  if (bits || readouts.length === bitCount) return undefined;
  return new FileError(
    path,
    `the codebook has ${counted(bitCount, "bit")}, and ${orderPath} lists ${readouts.length}`,
    `Use this experiment's codebook, or give --bits ${bitCount} if the other bits are not part of the code.`,
  );
}

/** Names each round that some tile lacks, wholly or in part. */
export function gapsIn({ tiles, rounds, state, listPath }: Experiment, readouts: Readout[]): FileError | undefined {
  const gaps = rounds.flatMap((round, index) => {
    const own = readouts.filter((readout) => readout.round === round);
    const needsFiducial = index === 0 || (state !== "aligned" && own.length > 0);
    const lacking = tiles.flatMap(({ id, fiducials, readouts: present }) => {
      const parts = own
        .filter(({ bit }) => !present.has(bit))
        .map(({ bit, channel }) => `bit ${bit} (channel ${channel})`);
      if (needsFiducial && !fiducials.has(round)) parts.unshift("the fiducial (channel 0)");
      const what =
        parts.length === own.length + Number(needsFiducial)
          ? `round ${round} is missing`
          : `round ${round} lacks ${parts.join(" and ")}`;
      return parts.length > 0 ? [{ id, what }] : [];
    });
    return [...groupBy(lacking, ({ what }) => what)].map(
      ([what, where]) =>
        `${what} in ${
          where.length === tiles.length && where.length > 1
            ? "every tile"
            : listed(
                "tile",
                where.map(({ id }) => id),
              )
        }`,
    );
  });
  const reason = `${gaps.slice(0, SHOWN).join("; ")}${gaps.length > SHOWN ? "; and more" : ""}`;
  return gaps.length > 0
    ? new FileError(listPath, reason, "Add those stacks, or take the tiles that lack them out.")
    : undefined;
}
