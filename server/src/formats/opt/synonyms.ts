import { FileError } from "../../support/errors";
import { readText } from "../text/decode";
import { splitLine } from "../text/delimited";

/** From a name in the probe file to its names in the annotation. */
export type Synonyms = Map<string, string[]>;

/** Two names start each row, and no header is needed: one that is there names no gene, and so does no harm. */
export async function readSynonyms(path: string): Promise<Synonyms> {
  const synonyms: Synonyms = new Map();
  let title: number | undefined;
  const refuse = (line: number): never => {
    throw new FileError(
      path,
      `line ${line} is not two gene names`,
      "Write the probe file's name, a comma, and the annotation's name.",
    );
  };
  for (const [i, line] of (await readText(path)).split("\n").entries()) {
    const names = splitLine(line, [",", "\t", ";", "|"].find((mark) => line.includes(mark)) ?? " ").filter(
      (name) => name !== "",
    );
    if (names.length === 0 || names[0].startsWith("#")) continue;
    if (names.length >= 2 && !/[\s|,]/.test(names[0] + names[1]))
      synonyms.set(names[0], [...(synonyms.get(names[0]) ?? []), names[1]]);
    else if (synonyms.size > 0) refuse(i + 1);
    else title ??= i + 1;
  }
  if (synonyms.size === 0 && title !== undefined) refuse(title);
  return synonyms;
}

export function synonymsAsCsv(synonyms: Synonyms): string {
  return [...synonyms].flatMap(([name, others]) => others.map((other) => `${name},${other}\n`)).join("");
}
