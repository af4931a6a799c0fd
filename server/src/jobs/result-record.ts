/** `result.json`, the index of a result folder. docs/results.md describes it. */
import { join } from "node:path";
import * as z from "zod";
import { isRecord, readJsonObject } from "../formats/text/json";
import type { Figure, FigureSpec } from "../protocol/figure";
import { FileError } from "../support/errors";
import { isInside, realPath } from "../support/files";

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
      z.object({
        file: z.string(),
        bytes: z.number(),
        sha256: z.string(),
        version: z.string().optional(),
        /** From the input's own path. */
        path: z.string().optional(),
        modifiedMs: z.number().optional(),
      }),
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

/** A result in a few words, such as "12 clusters". Its caution comes before any figure. */
export function headlineOf({ caution, highlights }: ResultRecord): string | undefined {
  const first = highlights.at(0);
  return caution ?? (first && `${first[1]} ${first[0].toLowerCase()}`);
}

/** One of Stroma's own JSON files, whose schema fixes its `formatVersion`. */
export function checkedRecord<Schema extends z.ZodObject<{ formatVersion: z.ZodLiteral<number> }>>(
  path: string,
  json: Record<string, unknown>,
  schema: Schema,
  remedy: string,
): z.output<Schema> {
  if (typeof json.formatVersion === "number" && json.formatVersion > schema.shape.formatVersion.value)
    throw new FileError(path, `a newer Stroma wrote it (format ${json.formatVersion})`, "Update Stroma to open it.");
  const parsed = schema.safeParse(json);
  if (parsed.success) return parsed.data;
  throw new FileError(path, `its ${parsed.error.issues[0].path.join(".")} is missing or damaged`, remedy);
}

/** Undefined if the folder's `result.json` is another program's. */
export async function readOwnResult(folder: string): Promise<ResultRecord | undefined> {
  const path = join(folder, RESULT_FILE);
  const json = await readJsonObject(path);
  return "stromaVersion" in json ? checkedRecord(path, json, resultRecord, "Run the analysis again.") : undefined;
}

export async function readResult(folder: string): Promise<ResultRecord> {
  const record = await readOwnResult(folder);
  if (!record) throw new FileError(folder, "it is not a Stroma result", "Choose a folder that stroma run wrote.");
  const real = realPath(folder);
  for (const { file } of [...record.tables, ...record.figures, ...(record.files ?? [])])
    if (!isInside(realPath(join(real, file)), real))
      throw new FileError(folder, `its ${file} is a link to somewhere outside it`, "Put the file itself there.");
  return record;
}

/** A result can come from anyone, and a mark with an `href` would lead to an address when it is clicked. */
function dropLinks(node: unknown): void {
  if (typeof node !== "object" || node === null) return;
  if (isRecord(node)) delete node.href;
  for (const [key, child] of Object.entries(node)) if (key !== "values") dropLinks(child);
}

async function readSpec(path: string): Promise<FigureSpec> {
  const spec = await readJsonObject(path);
  dropLinks(spec);
  return spec as unknown as FigureSpec;
}

export function readFigures(folder: string, { figures }: ResultRecord): Promise<Figure[]> {
  return Promise.all(
    figures.map(async ({ file, ...figure }) => ({
      ...figure,
      spec: await readSpec(join(folder, file)),
    })),
  );
}
