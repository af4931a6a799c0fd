/** The commands that write other tools' formats, and that change a store. */
import { basename } from "node:path";
import * as vscode from "vscode";
import type { ParameterValues } from "../server/src/protocol/analysis";
import type { NodeRef } from "../server/src/protocol/requests";
import { asPlainText } from "./errors";
import { unlessCancelled } from "./jobs";
import { listRuns } from "./pick-run";
import { pickPath, pickTarget } from "./saving";
import type { ServerConnection } from "./server-connection";

const FORMATS = [
  {
    label: "AnnData (.h5ad)",
    detail: "Counts, cell table, positions and proteins, for scanpy, squidpy or R.",
    format: "h5ad",
    ending: ".h5ad",
  },
  {
    label: "SpatialData (.zarr)",
    detail: "Everything: images, masks, transcripts, outlines and the table.",
    format: "spatialdata",
    ending: ".zarr",
  },
  { label: "MEX folder", detail: "The count matrix alone, for Seurat's Read10X.", format: "mex", ending: "_mex" },
  {
    label: "AnnData (.zarr)",
    detail: "The same as .h5ad, as a Zarr store or at a path inside one.",
    format: "anndata-zarr",
    ending: ".zarr",
  },
];

async function confirm(question: string, detail: string, action: string): Promise<boolean> {
  return (await vscode.window.showWarningMessage(asPlainText(question), { modal: true, detail }, action)) === action;
}

async function convert(server: ServerConnection, run: string, path: string, options: ParameterValues): Promise<void> {
  const done = await unlessCancelled(asPlainText(`Writing ${basename(path)}`), (token, onProgress) =>
    server.requestWithProgress("stroma/convert", { run, path, options }, token, onProgress),
  );
  if (!done) return;
  const text = asPlainText([`Saved ${done.path}`, ...done.warnings].join(". "));
  void (done.warnings.length > 0 ? vscode.window.showWarningMessage(text) : vscode.window.showInformationMessage(text));
}

/** Undefined if the user cancels. */
async function pickResults(server: ServerConnection, run: string): Promise<string[] | undefined> {
  const results = await server.request("stroma/attachable", { run });
  const options = {
    canPickMany: true,
    title: "Results to attach",
    placeHolder: "Their values per cell go into the table",
  } as const;
  return results.length === 0
    ? []
    : (
        await vscode.window.showQuickPick(
          results.map((result) => ({ ...result, picked: true })),
          options,
        )
      )?.map(({ result }) => result);
}

/** `others` are joined to the first. */
export async function exportRun(server: ServerConnection, run: string, others: string[] = []): Promise<void> {
  const chosen = await vscode.window.showQuickPick(
    FORMATS.filter(({ format }) => others.length === 0 || format !== "mex"),
    { title: "Export as" },
  );
  const results = chosen && (chosen.format === "mex" || others.length > 0 ? [] : await pickResults(server, run));
  const path =
    chosen &&
    results &&
    (await pickTarget(others.length > 0 ? "joined" : basename(run).replace(/\.\w+$/, ""), chosen.ending));
  // The dialog has asked before replacing anything.
  if (path)
    await convert(server, run, path, {
      format: chosen.format,
      attach: results.join(";") || undefined,
      with: others.join(";") || undefined,
      overwrite: true,
    });
}

export async function joinRuns(server: ServerConnection): Promise<void> {
  const runs = await listRuns(server);
  const chosen = (await vscode.window.showQuickPick(runs, { canPickMany: true, title: "Data sets to join" }))?.map(
    ({ ref }) => ref.run,
  );
  if (chosen?.length) await exportRun(server, chosen[0], chosen.slice(1));
}

export async function copyElement(
  server: ServerConnection,
  { run, element }: Extract<NodeRef, { kind: "element" }>,
): Promise<void> {
  const store = await pickPath(`The SpatialData store that gets ${element}`, true);
  const name = store && (await vscode.window.showInputBox({ title: "Its name in that store", value: element }));
  if (!store || !name) return;
  const overwrite = (await server.request("stroma/elements", { run: store })).elements.some(
    (other) => other.name.toLowerCase() === name.toLowerCase(),
  );
  if (!overwrite || (await confirm(`Replace ${name}?`, `${store} already has it.`, "Replace")))
    await convert(server, run, store, { format: "spatialdata", element, as: name, overwrite });
}

export async function removeFromStore(
  server: ServerConnection,
  ref: Extract<NodeRef, { kind: "element" | "system" }>,
): Promise<void> {
  const [elements, system] = ref.kind === "element" ? [[ref.element], undefined] : [[], ref.system];
  if (
    await confirm(
      `Delete ${elements.at(0) ?? `the coordinate system ${system}`}?`,
      `It is deleted from ${ref.run} on disk, and that cannot be undone.`,
      "Delete",
    )
  )
    await server.request("stroma/store/remove", { store: ref.run, elements, system });
}
