/** `result.json`, the index of a result folder. docs/results.md describes it. */
import { join } from "node:path";
import * as z from "zod";
import { readJsonObject } from "../formats/text/json";
import type { Figure, FigureSpec } from "../protocol/figure";
import { FileError } from "../support/errors";

export const RESULT_FILE = "result.json";
export const FORMAT_VERSION = 1;

const fileInFolder = z.string().regex(/^(?!\.)[\w.-]+(\/(?!\.)[\w.-]+)*$/);
const named = { id: z.string(), title: z.string() };

const place = z.object({
  title: z.string(),
  description: z.string(),
  box: z.tuple([z.number(), z.number(), z.number(), z.number()]),
});

export const resultRecord = z.object({
  formatVersion: z.literal(FORMAT_VERSION),
  analysis: z.string(),
  title: z.string(),
  parameters: z.record(z.string(), z.union([z.number(), z.string(), z.boolean()])),
  seed: z.number(),
  threads: z.number(),
  device: z.string(),
  /** What the job chose for itself, such as the device and why. */
  choices: z.array(z.string()).optional(),
  stromaVersion: z.string(),
  createdAt: z.string(),
  command: z.string(),
  input: z.object({
    name: z.string(),
    path: z.string(),
    /** From the result folder, so that the link holds when both are moved together. */
    relativePath: z.string(),
    simulated: z.boolean(),
    fingerprints: z.array(
      z.object({ file: z.string(), bytes: z.number(), sha256: z.string(), version: z.string().optional() }),
    ),
  }),
  /** Seconds per stage. */
  timings: z.record(z.string(), z.number()),
  summary: z.record(z.string(), z.union([z.number(), z.string(), z.null()])),
  highlights: z.array(z.tuple([z.string(), z.string()])),
  verdict: z.string().optional(),
  caution: z.string().optional(),
  warnings: z.array(z.string()),
  notes: z.array(z.string()),
  tables: z.array(z.object({ ...named, description: z.string(), file: fileInFolder, rows: z.number() })),
  figures: z.array(z.object({ ...named, id: z.string().regex(/^[\w-]+$/), caption: z.string(), file: fileInFolder })),
  files: z.array(z.object({ title: z.string(), description: z.string(), file: fileInFolder })).optional(),
  layers: z.array(
    z.object({
      ...named,
      kind: z.enum(["category", "number"]),
      table: z.string(),
      column: z.string(),
      places: z.array(place).optional(),
      colors: z.array(z.tuple([z.string(), z.string().regex(/^#[\dA-Fa-f]{6}$/)])).optional(),
    }),
  ),
  embeddings: z.array(z.object({ ...named, table: z.string(), columns: z.tuple([z.string(), z.string()]) })),
});

export type ResultRecord = z.output<typeof resultRecord>;

/** Undefined if the folder's `result.json` is another program's. */
export async function readOwnResult(folder: string): Promise<ResultRecord | undefined> {
  const path = join(folder, RESULT_FILE);
  const json = await readJsonObject(path);
  if (!("stromaVersion" in json)) return undefined;
  if (typeof json.formatVersion === "number" && json.formatVersion > FORMAT_VERSION) {
    throw new FileError(path, `a newer Stroma wrote it (format ${json.formatVersion})`, "Update Stroma to open it.");
  }
  const parsed = resultRecord.safeParse(json);
  if (parsed.success) return parsed.data;
  throw new FileError(
    path,
    `its ${parsed.error.issues[0].path.join(".")} is missing or damaged`,
    "Run the analysis again.",
  );
}

export async function readResult(folder: string): Promise<ResultRecord> {
  const record = await readOwnResult(folder);
  if (!record) throw new FileError(folder, "it is not a Stroma result", "Choose a folder that stroma run wrote.");
  return record;
}

export function readFigures(folder: string, { figures }: ResultRecord): Promise<Figure[]> {
  return Promise.all(
    figures.map(async ({ file, ...figure }) => ({
      ...figure,
      spec: (await readJsonObject(join(folder, file))) as unknown as FigureSpec,
    })),
  );
}
