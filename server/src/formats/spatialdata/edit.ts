/** Adds, replaces and deletes the members of a store. At every moment, the old member or the new one is whole. */
import { existsSync, readdirSync } from "node:fs";
import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { basename, dirname, join } from "node:path";
import { isRaster, type Element, type Spatial } from "../../model/elements";
import { errorCode, UserError } from "../../support/errors";
import { flushFolder, isRunning, withScratchFolder } from "../../support/staging";
import { dig, parseLenientJson } from "../text/json";
import { consolidate, dropConsolidated, replaceJson } from "../zarr/consolidate";
import type { ZarrVersion } from "../zarr/folder-writer";
import { BACKUP, EARLY_TABLES, FOLDERS } from "./layout";
import { readSpatialData } from "./read";
import { axisNames, describeSystems } from "./transformations";
import { checkNames, writeKindGroup, type WriteReport } from "./write";
import { writeElement } from "./write-element";

const LOCK = ".stroma-lock";
const GROUPS = [...Object.values(FOLDERS), EARLY_TABLES];

export function zarrVersionOf(store: string): ZarrVersion {
  if (existsSync(join(store, "zarr.json"))) return 3;
  if (existsSync(join(store, ".zgroup"))) return 2;
  throw new UserError(
    `${store} is not a Zarr store, and Stroma writes over nothing else. Choose a store, or a new name.`,
  );
}

const namesIn = (folder: string): string[] => (existsSync(folder) ? readdirSync(folder) : []);

/** Finishes or undoes a replacement in this folder that was cut off. */
export async function recover(folder: string): Promise<void> {
  for (const name of namesIn(folder).filter((entry) => entry.startsWith(BACKUP))) {
    const target = join(folder, name.slice(BACKUP.length));
    await (existsSync(target) ? discard(join(folder, name)) : rename(join(folder, name), target));
  }
}

/** Moves it out of sight first, so that it never stands half deleted. */
function discard(path: string): Promise<void> {
  return withScratchFolder(dirname(path), (scratch) => rename(path, join(scratch, "old")));
}

export async function swapIn(staged: string, target: string): Promise<void> {
  const backup = join(dirname(target), BACKUP + basename(target));
  await mkdir(dirname(target), { recursive: true });
  if (existsSync(target)) await rename(target, backup);
  await rename(staged, target).finally(() => recover(dirname(target)));
}

/** Holds the store's lock. Consolidated metadata are taken away while `change` runs, so that they are never stale. */
export async function editing(
  store: string,
  work: (change: (swap: () => Promise<void>) => Promise<void>) => Promise<void>,
): Promise<void> {
  const lock = join(store, LOCK);
  const [host, holder] = (await readFile(lock, "utf8").catch(() => "")).split(" ");
  if (host === hostname() && !isRunning(Number(holder))) await rm(lock, { force: true });
  await writeFile(lock, `${hostname()} ${process.pid}`, { flag: "wx" }).catch((error: unknown) => {
    if (errorCode(error) === "EEXIST")
      throw new UserError(`Another process is writing to ${store}. Wait for it or, if there is none, delete ${lock}.`);
    throw /^(EACCES|EROFS)$/.test(errorCode(error) ?? "")
      ? new UserError(`${store} cannot be written to. Copy it to a place of your own.`)
      : error;
  });
  try {
    for (const group of GROUPS) await recover(join(store, group));
    await work(async (swap) => {
      const files = dropConsolidated(store);
      await swap().finally(() => consolidate(store, files));
    });
  } finally {
    await rm(lock, { force: true });
  }
}

function placeOf(store: string, name: string): { group: string; path: string } | undefined {
  return GROUPS.flatMap((group) =>
    namesIn(join(store, group)).flatMap((entry) =>
      !/^\.|^zarr\.json$/.test(entry) && entry.toLowerCase() === name.toLowerCase()
        ? [{ group, path: join(store, group, entry) }]
        : [],
    ),
  ).at(0);
}

/** All are written and read back before any takes its place, so they may be computed from those that they replace. */
export async function writeElements(
  store: string,
  elements: Element[],
  overwrite: boolean,
  report: WriteReport = () => undefined,
): Promise<void> {
  const version = zarrVersionOf(store);
  checkNames(elements);
  await editing(store, async (change) => {
    const targets = elements.map(({ name, kind }) => {
      const place = placeOf(store, name);
      if (place && place.group !== FOLDERS[kind] && !(kind === "table" && place.group === EARLY_TABLES))
        throw new UserError(
          `${store} has ${name} among its ${place.group}. Delete that first, or choose another name.`,
        );
      if (place && !overwrite)
        throw new UserError(`${store} already has ${name}. Add --overwrite to replace it, or choose another name.`);
      return place?.path ?? join(store, FOLDERS[kind], name);
    });
    await withScratchFolder(store, async (scratch) => {
      const staged = elements.map(({ kind, name }) => join(scratch, FOLDERS[kind], name));
      for (const [i, element] of elements.entries())
        await writeElement(staged[i], element, version, (done) => report((i + done) / elements.length, element.name));
      const [problem] = (await readSpatialData(scratch)).problems;
      if (problem) throw new Error(`A new element did not read back, so the store is unchanged: ${problem.reason}`);
      await flushFolder(scratch);
      await change(async () => {
        for (const [i, target] of targets.entries()) {
          await swapIn(staged[i], target);
          writeKindGroup(store, basename(dirname(target)), version);
        }
      });
    });
  });
}

/** Also deletes elements that cannot be read. */
export async function deleteElements(store: string, names: string[]): Promise<void> {
  const version = zarrVersionOf(store);
  await editing(store, (change) => {
    const places = names.map((name) => placeOf(store, name) ?? name);
    const absent = places.find((place) => typeof place === "string");
    if (absent !== undefined)
      throw new UserError(`${store} has no element ${absent}. "stroma info" lists those that it has.`);
    return change(async () => {
      for (const { group, path } of places.filter((place) => typeof place !== "string")) {
        if (existsSync(path)) await discard(path);
        writeKindGroup(store, group, version);
      }
    });
  });
}

/** Saves the elements' transformations, and touches none of their data. */
export function writeSystems(store: string, elements: Spatial[]): Promise<void> {
  return editing(store, (change) =>
    change(async () => {
      for (const element of elements) {
        const folder = placeOf(store, element.name)?.path ?? "";
        const file = existsSync(join(folder, "zarr.json")) ? "zarr.json" : ".zattrs";
        const json = parseLenientJson(await readFile(join(folder, file), "utf8"));
        const attributes = dig(json, "attributes") ?? json;
        const [holder] = isRaster(element)
          ? [dig(dig(attributes, "ome") ?? attributes, "multiscales")].flat()
          : [attributes];
        Object.assign(holder as object, {
          coordinateTransformations: describeSystems(element.systems, axisNames(dig(holder, "axes")) ?? ["x", "y"]),
        });
        replaceJson(folder, file, json as object);
      }
    }),
  );
}
