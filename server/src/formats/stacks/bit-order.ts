/** Which bit each round images in each channel. */
import type { Readout } from "../../model/stacks";
import { groupBy } from "../../support/collections";
import { FileError } from "../../support/errors";
import { needsColumns } from "../text/delimited";
import { isMissing } from "../text/numbers";
import { readSmallTable } from "./small-table";

const MAX_ROWS = 1000;

/** By bit. */
export function checkedOrder(path: string, readouts: Readout[]): Readout[] {
  const remedy = "List each bit once, counting from 1, beside the round and under the channel that images it.";
  const repeatedBy = (keyOf: (readout: Readout) => string): Readout[] | undefined =>
    [...groupBy(readouts, keyOf).values()].find(({ length }) => length > 1);
  const [bit, place] = [
    repeatedBy(({ bit }) => String(bit)),
    repeatedBy(({ round, channel }) => `${round} ${channel}`),
  ];
  if (bit)
    throw new FileError(
      path,
      `it lists bit ${bit[0].bit} twice, in rounds ${bit[0].round} and ${bit[1].round}`,
      remedy,
    );
  if (place)
    throw new FileError(path, `it lists round ${place[0].round} twice for channel ${place[0].channel}`, remedy);
  if (readouts.length === 0) throw new FileError(path, "it lists no bit", remedy);
  if (readouts.some(({ bit }) => bit === 0)) throw new FileError(path, "it lists a bit 0", remedy);
  if (readouts.some(({ channel }) => channel === 0))
    throw new FileError(path, "it puts a bit in channel 0, which is the fiducial", remedy);
  return readouts.toSorted((a, b) => a.bit - b.bit);
}

/** A row per round with a column per readout channel, or a row per bit with the columns round, channel and bit. */
export async function readBitOrder(path: string): Promise<Readout[]> {
  const fits = (names: string[]): boolean => needsColumns(["round"]).fits(names) && names.filter(Boolean).length > 1;
  const table = await readSmallTable(path, { wanted: "round, and one for each readout channel", fits }, MAX_ROWS);
  const { names, rows } = table;
  const [round, channel, bit] = ["round", "channel", "bit"].map((name) => names.indexOf(name));
  const others = [...names.keys()].filter(
    (column) => column !== round && !/^(|notes?|comments?|remarks?|fiducial)$/.test(names[column]),
  );
  // Columns that are numbered 1, 2, … may come in any order. Others, such as 561 and 635, count as they stand.
  const numbers = others.map((column) => Number(/\d+$/.exec(names[column])?.[0]));
  const isNumbered = numbers.every((_, i) => numbers.includes(i + 1));
  const readouts = rows.flatMap((row) =>
    channel >= 0 && bit >= 0
      ? [{ round: table.whole(row, round), channel: table.whole(row, channel), bit: table.whole(row, bit) }]
      : others.flatMap((column, i) =>
          isMissing(row.fields[column])
            ? []
            : [
                {
                  round: table.whole(row, round),
                  channel: isNumbered ? numbers[i] : i + 1,
                  bit: table.whole(row, column),
                },
              ],
        ),
  );
  return checkedOrder(path, readouts);
}
