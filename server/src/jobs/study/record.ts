/** `study.json`, which says all that a study is. docs/studies.md describes it. */
import { join } from "node:path";
import * as z from "zod";
import { readJsonObject } from "../../formats/text/json";
import { MAX_SAMPLES } from "../../formats/text/sample-sheet";
import { checkedRecord } from "../result-record";

export const STUDY_FILE = "study.json";
export const STUDY_VERSION = 1;
export const MAX_STEPS = 30;

const count = z.number().min(0);

const studyRecord = z.object({
  formatVersion: z.literal(STUDY_VERSION),
  stromaVersion: z.string(),
  createdAt: z.string(),
  seed: z.int().min(0),
  sheet: z.string().optional(),
  samples: z
    .array(
      z.object({
        id: z.string().regex(/^\w[\w-]*$/),
        name: z.string(),
        run: z.string(),
        facts: z.record(z.string(), z.string()),
        size: z.object({
          cells: count,
          entries: count,
          transcripts: count,
          stackVoxels: count.optional(),
          voxels: count.optional(),
        }),
        isSizeGuessed: z.boolean().optional(),
      }),
    )
    .min(1)
    .max(MAX_SAMPLES),
  steps: z
    .array(
      z.object({
        analysis: z.string(),
        parameters: z.record(z.string(), z.union([z.number(), z.string(), z.boolean()])),
      }),
    )
    .min(1)
    .max(MAX_STEPS),
});

export type StudyRecord = z.output<typeof studyRecord>;
export type Study = StudyRecord & { folder: string };

export async function readStudy(folder: string): Promise<Study> {
  const path = join(folder, STUDY_FILE);
  return { ...checkedRecord(path, await readJsonObject(path), studyRecord, "Make the study again."), folder };
}
