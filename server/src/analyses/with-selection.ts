/** Gives an analysis the parameter `selection`, by which it sees only a part of the run. */
import { readFile } from "node:fs/promises";
import { extname } from "node:path";
import * as z from "zod";
import { readSelectionFile, type SelectionFile } from "../formats/shapes/selection-file";
import { pixelUmOf } from "../formats/xenium/images";
import { problemsOf, type Dataset } from "../model/dataset";
import { restrict } from "../ops/restrict";
import { distinct } from "../support/collections";
import type { Analysis, Situation } from "./analysis";
import { about } from "./parameters";

export const selectionParameter = z
  .string()
  .min(1)
  .optional()
  .meta({
    ...about(
      "Selection",
      "Selection",
      "Only the cells and transcripts in it are analysed: a selection of the spatial view, or a GeoJSON or CSV of QuPath or Xenium Explorer.",
    ),
    path: "file",
  });

export async function readSelectionFor(dataset: Dataset, path: string): Promise<SelectionFile> {
  return readSelectionFile(path, await pixelUmOf(dataset));
}

async function narrowed<Given extends Situation>(situation: Given, path: string): Promise<[Given, choice: string]> {
  const { selections, unit, isAssumed } = await readSelectionFor(situation.dataset, path);
  const names = selections.slice(0, 5).map(({ name }) => name);
  const scale = unit === "pixel" ? ", read as pixels of the image" : isAssumed ? ", taken to be in µm" : "";
  return [
    { ...situation, dataset: restrict(situation.dataset, selections, path) },
    `It sees only the selection ${names.join(", ")}${selections.length > names.length ? ", …" : ""}${scale}.`,
  ];
}

export function withSelection(analysis: Analysis): Analysis {
  if (analysis.fileInput || analysis.readsWholeInput || "selection" in analysis.parameters.shape) return analysis;
  return {
    ...analysis,
    parameters: analysis.parameters.safeExtend({ selection: selectionParameter }),
    async settle(parameters, whole) {
      const path = parameters.selection;
      const [situation, ...choices] = typeof path === "string" ? await narrowed(whole, path) : [whole];
      const settled = (await analysis.settle?.(parameters, situation)) ?? { parameters, choices: [] };
      return {
        ...settled,
        parameters: { ...settled.parameters, ...(typeof path === "string" && { selection: path }) },
        choices: [...choices, ...settled.choices],
      };
    },
    async run(parameters, whole) {
      const path = parameters.selection;
      if (typeof path !== "string") return analysis.run(parameters, whole);
      const [[context], bytes] = [await narrowed(whole, path), await readFile(path)];
      const output = await analysis.run(parameters, context);
      const known = problemsOf(whole.dataset).map(({ message }) => message);
      const problems = problemsOf(context.dataset).flatMap(({ message }) => (known.includes(message) ? [] : [message]));
      const copy = { title: "Selection", description: "The part of the run that was analysed.", bytes };
      return {
        ...output,
        warnings: distinct([...problems, ...output.warnings]),
        files: [...(output.files ?? []), { ...copy, file: `selection${extname(path).replace(/[^\w.]/g, "")}` }],
      };
    },
  };
}
