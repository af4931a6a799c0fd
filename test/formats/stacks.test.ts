/** The tables and stores that describe a MERFISH experiment. */
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { openDataset } from "../../server/src/formats/open-dataset";
import { readBitOrder } from "../../server/src/formats/stacks/bit-order";
import { readCodebook } from "../../server/src/formats/stacks/codebook";
import { isBlank } from "../../server/src/model/stacks";
import { FileError } from "../../server/src/support/errors";
import { folderWith, publicData } from "../support/fixtures";

const fileWith = (content) => join(folderWith({ "table.csv": content }), "table.csv");
const SETTINGS = { seed: 1, numRuns: 40 };

test.for([
  ["merfish-codebooks", "L26E1_codebook.csv", 140, 10],
  ["merfish-merlin", "test_codebook.csv", 140, 70],
  ["merfish-merlin", "test_codebook2.csv", 10, 0],
])("the public codebook %s/%s is read", async ([folder, file, count, blanks], context) => {
  const { bitCount, words } = await readCodebook(join(publicData(folder, context), file));
  expect([bitCount, words.length, words.filter(isBlank).length]).toEqual([16, count, blanks]);
  expect(words.every(({ bits }) => bits.length === 4)).toBe(true);
});

test("a codebook reads the same as columns or as barcodes, however it is saved", async () => {
  const codes = fc.array(fc.array(fc.boolean(), { minLength: 6, maxLength: 6 }), { minLength: 1, maxLength: 8 });
  const styles = [fc.constantFrom(",", ";", "\t"), fc.constantFrom("\n", "\r\n"), fc.constantFrom("", "\ufeff")];
  await fc.assert(
    fc.asyncProperty(codes, fc.boolean(), ...styles, async (rows, asBarcodes, delimiter, end, mark) => {
      const header = asBarcodes ? ["name", "barcode"] : ["gene_id", ...rows[0].map((_, i) => `bit0${i + 1}`)];
      const lines = rows.map((row, i) => [`G${i}`, row.map(Number).join(asBarcodes ? "" : delimiter)]);
      const { words } = await readCodebook(
        fileWith(mark + [header, ...lines].map((line) => line.join(delimiter)).join(end)),
      );
      expect(words).toEqual(
        rows.map((row, i) => ({ name: `G${i}`, bits: row.flatMap((isOn, bit) => (isOn ? [bit + 1] : [])) })),
      );
    }),
    SETTINGS,
  );
});

test.each([
  [readCodebook, "gene_id,bit1,bit2,bit3\n"],
  [readBitOrder, "round,channel1,channel2\n"],
])("any text is read or refused by name (%#)", async (read, header) => {
  const text = fc.array(fc.constantFrom(...'0123,,\n;"x.- '), { maxLength: 30 });
  await fc.assert(
    fc.asyncProperty(text, (letters) =>
      read(fileWith(header + letters.join(""))).then(
        (value) => void expect(value).toBeTypeOf("object"),
        (error) => void expect(error).toBeInstanceOf(FileError),
      ),
    ),
    SETTINGS,
  );
});

test.each([
  [readCodebook, "name,barcode\nA,110100\nB,1101\n", /line 3 has 4 bits.*leading zeros/],
  [readCodebook, "gene_id,bit1,bit2,bit3\nA,1,2,0\n", /line 2 has "2" as bit 2/],
  [readBitOrder, "round,a,b\n1,1,2\n2,2,3\n", /lists bit 2 twice, in rounds 1 and 2/],
])("a faulty table is named (%#)", async (read, text, message) => {
  await expect(read(fileWith(text))).rejects.toThrow(message);
});

test("bits and rounds may be in a spreadsheet's scientific form", async () => {
  const { words } = await readCodebook(fileWith("gene_id,bit1,bit2,bit3\nA,1E+00,0.00E+00,1.00E+00\n"));
  expect(words).toEqual([{ name: "A", bits: [1, 3] }]);
  expect(await readBitOrder(fileWith("round;a;b\n1E+00;bit 2;1,20E+01\n"))).toEqual([
    { round: 1, channel: 1, bit: 2 },
    { round: 1, channel: 2, bit: 12 },
  ]);
  await expect(readBitOrder(fileWith("round,a\n1.5E+00,1\n"))).rejects.toThrow(/not a whole number/);
});

test("a datastore of the layout 0.2 counts from 0, and its registered stacks are taken as aligned", async () => {
  const array = (path, value) => ({
    [`${path}/.zarray`]: JSON.stringify({
      ...{ zarr_format: 2, shape: [2, 4, 4], chunks: [2, 4, 4], dtype: "<u2", order: "C" },
      ...{ compressor: null, filters: null, fill_value: 0 },
    }),
    [`${path}/0.0.0`]: new Uint16Array(32).fill(value),
  });
  const calibrations = {
    codebook: [
      ["A", 1, 1],
      ["Blank1", 0, 1],
    ],
    exp_order: [[1, 1, 2]],
    voxel_size_zyx_um: [0.3, 0.1, 0.1],
  };
  const { experiment, elements } = await openDataset(
    folderWith({
      "calibrations.zarr/.zattrs": JSON.stringify(calibrations),
      "polyDT/tile000/round0000.zarr/.zattrs": JSON.stringify({ stage_zyx_um: [1, 20, 30] }),
      ...array("polyDT/tile000/round0000.zarr/corrected_data", 5),
      ...array("readouts/tile0000/bit00.zarr/registered_decon_data", 6),
      ...array("readouts/tile0000/bit01.zarr/registered_decon_data", 7),
    }),
  );
  expect(experiment).toMatchObject({
    layout: "qi2lab datastore 0.2",
    state: "aligned",
    tiles: [{ stageUm: [1, 20, 30] }],
  });
  expect((await experiment.codebook()).words).toEqual([
    { name: "A", bits: [1, 2] },
    { name: "Blank1", bits: [2] },
  ]);
  const [{ channels, levels }] = (await elements.load()).elements;
  expect(channels).toEqual(["Fiducial, round 1", "Bit 1, round 1", "Bit 2, round 1"]);
  for (const channel of [0, 1, 2]) expect([...(await levels[0].read(channel, 1, [1, 1, 2, 2]))]).toEqual([5 + channel]);
});
