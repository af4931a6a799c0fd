/** A wide table's columns that are no genes, in the cache. Each has a file, since a slide's together pass the longest string. */
import { appendFileSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Series } from "../../model/frame";
import { canonicalName } from "../text/delimited";
import { isMissing } from "../text/numbers";

const LIST = "facts.json";
const HELD_FIELDS = 500_000;

const fileOf = (folder: string, column: number): string => join(folder, `fact-${column}.json`);

export class FactWriter {
  private readonly held = new Map<number, string[]>();
  private fieldCount = 0;

  constructor(private readonly folder: string) {}

  addColumn(column: number): void {
    this.held.set(column, []);
  }

  addRow(fields: string[]): void {
    for (const [column, texts] of this.held) texts.push(fields[column]);
    if ((this.fieldCount += this.held.size) >= HELD_FIELDS) this.flush();
  }

  /** A line for each batch of rows. */
  private flush(): void {
    for (const [column, texts] of this.held)
      appendFileSync(fileOf(this.folder, column), `${JSON.stringify(texts.splice(0))}\n`);
    this.fieldCount = 0;
  }

  /** A column of numbers is stored as such, unless its name says that they are ids. */
  async finish(names: string[], toNumber: (field: string) => number): Promise<void> {
    this.flush();
    for (const column of this.held.keys()) {
      const path = fileOf(this.folder, column);
      const texts = (await readFile(path, "utf8"))
        .trimEnd()
        .split("\n")
        .flatMap((line) => JSON.parse(line) as string[]);
      const isNumeric =
        !/(^|_)id$/.test(canonicalName(names[column])) &&
        texts.every((text) => isMissing(text) || !Number.isNaN(toNumber(text)));
      await writeFile(path, JSON.stringify(isNumeric ? texts.map(toNumber) : texts));
    }
    await writeFile(
      join(this.folder, LIST),
      JSON.stringify([...this.held.keys()].map((column) => [column, names[column]])),
    );
  }
}

export async function readFacts(folder: string): Promise<Map<string, Series>> {
  const facts = new Map<string, Series>();
  for (const [column, name] of JSON.parse(await readFile(join(folder, LIST), "utf8")) as [number, string][]) {
    const stored = JSON.parse(await readFile(fileOf(folder, column), "utf8")) as string[] | (number | null)[];
    const values =
      typeof stored[0] === "string"
        ? (stored as string[])
        : Float64Array.from(stored as (number | null)[], (value) => value ?? NaN);
    facts.set(name, { values });
  }
  return facts;
}
