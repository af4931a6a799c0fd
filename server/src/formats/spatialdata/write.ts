import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { legalName, type Container, type Element } from "../../model/elements";
import { UserError } from "../../support/errors";
import { isRecord } from "../text/json";
import { consolidate } from "../zarr/consolidate";
import { ZarrWriter, type ZarrVersion } from "../zarr/folder-writer";
import { FOLDERS, OWN_ATTRIBUTE } from "./layout";
import { writeElement } from "./write-element";

export type WriteReport = (fraction: number, element: string) => void;

export function checkNames(elements: Pick<Element, "name">[]): void {
  const names = elements.map(({ name }) => name);
  const illegal = names.find((name) => legalName(name) !== name);
  if (illegal !== undefined)
    throw new UserError(
      `"${illegal}" cannot be an element's name. Use letters, digits and _ . -, such as ${legalName(illegal)}.`,
    );
  const repeated = names.find((name, i) => names.findIndex((other) => other.toLowerCase() === name.toLowerCase()) < i);
  if (repeated) throw new UserError(`Two elements would be called ${repeated}. Give one another name.`);
}

/** Writes the group that holds the elements of one kind. That of labels lists them. */
export function writeKindGroup(store: string, group: string, version: ZarrVersion): void {
  const folder = join(store, group);
  const labels = existsSync(folder)
    ? readdirSync(folder, { withFileTypes: true })
        .flatMap((entry) => (entry.isDirectory() && !entry.name.startsWith(".") ? [entry.name] : []))
        .sort()
    : [];
  if (group === FOLDERS.labels)
    new ZarrWriter(folder, version).group("", version === 3 ? { ome: { labels } } : { labels });
  else if (!existsSync(join(folder, version === 3 ? "zarr.json" : ".zgroup")))
    new ZarrWriter(folder, version).group("");
}

/** Fills an empty folder. */
export async function writeSpatialData(
  folder: string,
  { elements, attrs, view }: Container,
  version: ZarrVersion,
  report: WriteReport = () => undefined,
): Promise<void> {
  checkNames(elements);
  const own = { ...(isRecord(attrs[OWN_ATTRIBUTE]) && attrs[OWN_ATTRIBUTE]), view };
  new ZarrWriter(folder, version).group("", {
    ...attrs,
    [OWN_ATTRIBUTE]: own,
    spatialdata_attrs: { version: version === 3 ? "0.2" : "0.1" },
  });
  const write = async (list: Element[], onDone?: WriteReport): Promise<void> => {
    for (const [i, element] of list.entries()) {
      onDone?.(i / list.length, element.name);
      await writeElement(join(folder, FOLDERS[element.kind], element.name), element, version, (done) =>
        onDone?.((i + done) / list.length, element.name),
      );
      writeKindGroup(folder, FOLDERS[element.kind], version);
    }
  };
  // DuckDB writes points and shapes on its own threads, while this one does the rest.
  const lanes = [["points"], ["shapes"], ["image", "labels", "table"]].map((kinds) =>
    elements.filter(({ kind }) => kinds.includes(kind)),
  );
  const outcomes = await Promise.allSettled(
    lanes.map((list) => write(list, list === lanes.findLast(({ length }) => length > 0) ? report : undefined)),
  );
  for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  consolidate(folder, [version === 3 ? "zarr.json" : "zmetadata"]);
}
