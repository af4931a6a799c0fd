import { PART_NAMES, PART_TITLES, type Dataset, type DatasetKind, type DatasetParts } from "../model/dataset";
import { GLOBAL, type Container, type Element } from "../model/elements";
import { Part, type Source } from "../model/part";
import { FileError } from "../support/errors";
import { lazy } from "../support/lazy";

export type Sources = {
  [Name in keyof DatasetParts]?: (DatasetParts[Name] extends Part<infer T> ? Source<T> : never)[];
};
export type Shown = Pick<Dataset, "path" | "name">;

export function assemble(kind: DatasetKind, shown: Shown, sources: Sources, more: Partial<Dataset> = {}): Dataset {
  const parts = PART_NAMES.map((name) => [
    name,
    new Part<unknown>(
      sources[name] ?? [],
      `${shown.path} has no ${PART_TITLES[name].toLowerCase()}, which this needs.`,
    ),
  ]);
  return { kind, ...shown, imagePaths: [], ...(Object.fromEntries(parts) as DatasetParts), ...more };
}

/** A source for each of the files. Text is slow to open. */
export function sourcesFor<T>(
  paths: (string | undefined)[],
  open: (path: string) => Promise<T | undefined>,
  isText?: boolean,
): Source<T>[] {
  return paths.flatMap((path) =>
    path === undefined
      ? []
      : [{ path, isText: isText ?? /\.(csv|tsv|txt|gem)(\.gz)?$/i.test(path), open: () => open(path) }],
  );
}

/** Elements beyond the parts, in µm. One that cannot be read is named, and the rest still open. */
export function extraElements(
  list: () => Promise<Promise<Element | undefined>[]> | Promise<Element | undefined>[],
): Dataset["elements"] {
  const load = lazy(async (): Promise<Container> => {
    const container: Container = { elements: [], view: { system: GLOBAL, unit: 1 }, attrs: {}, problems: [] };
    for (const outcome of await Promise.allSettled(await list())) {
      if (outcome.status === "fulfilled") container.elements.push(...(outcome.value ? [outcome.value] : []));
      else if (outcome.reason instanceof FileError) container.problems.push(outcome.reason);
      else throw outcome.reason;
    }
    return container;
  });
  return { isWhole: false, load };
}
