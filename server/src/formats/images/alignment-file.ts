import { planar, type Affine } from "../../model/affine";
import { FileError } from "../../support/errors";
import { readText } from "../text/decode";
import { looksNumeric, NumberStyle } from "../text/numbers";

/** Three rows of three numbers, the last 0, 0, 1, as Xenium Explorer and MERSCOPE write them. Lines of text are passed over. */
export async function readAlignment(path: string): Promise<Affine> {
  const lines = (await readText(path)).split("\n", 1000).map((line) => line.replaceAll('"', "").trim());
  for (const delimiter of [";", "\t", "|", ",", " "]) {
    const rows = lines
      .map((line) =>
        line
          .split(delimiter)
          .map((field) => field.trim())
          .filter(Boolean),
      )
      .filter((fields) => fields.length > 1 && fields.every(looksNumeric));
    if (rows.length !== 3 || rows.some((fields) => fields.length !== 3)) continue;
    const style = new NumberStyle(path, delimiter);
    rows.forEach((fields, r) => fields.forEach((field) => style.observe(field, r + 1)));
    const [a, b, c, d, e, f, ...last] = rows.flat().map(style.settle()).map(Number);
    if (last.join() === "0,0,1") return planar(a, b, c, d, e, f);
  }
  throw new FileError(
    path,
    "it is not three rows of three numbers that end in 0, 0, 1",
    "Choose the alignment file that Xenium Explorer exports; its keypoints.csv goes to --landmarks.",
  );
}
