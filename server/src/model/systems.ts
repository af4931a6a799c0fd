/** Finds the way from an element into a coordinate system, if need be through other elements. */
import { UserError } from "../support/errors";
import { chain, IDENTITY, inverseOf, isSameMap, scaling, type Affine } from "./affine";
import { isSpatial, type Container, type Spatial, type View } from "./elements";

export function systemNames({ elements }: Container): string[] {
  return [...new Set(elements.filter(isSpatial).flatMap(({ systems }) => [...systems.keys()]))];
}

/** The named system in its own units; by default, the one that the spatial view shows, in µm. */
export function viewFor(container: Container, system?: string): View {
  if (system === undefined) return container.view;
  if (systemNames(container).includes(system)) return { system, unit: 1 };
  throw new UserError(`There is no coordinate system "${system}". Choose from: ${systemNames(container).join(", ")}.`);
}

/** By the shortest way. Undefined if there is none; an error if two equally short ways disagree. */
export function findMapping(container: Container, element: Spatial, target: string): Affine | undefined {
  const others = container.elements.filter(isSpatial);
  const seen = new Set(element.systems.keys());
  let ways = [...element.systems].map(([system, m]) => ({ system, m, through: [system] }));
  while (ways.length > 0) {
    const [first, ...tied] = ways.filter(({ system }) => system === target);
    const rival = tied.find(({ m }) => !isSameMap(m, first.m));
    if (rival)
      throw new UserError(
        `${element.name} reaches ${target} in two ways that disagree: ${[first, rival].map(({ through }) => through.join(" → ")).join(", and ")}. Align it to that system directly.`,
      );
    if (first) return first.m;
    ways = ways.slice(0, 1000).flatMap(({ system, m, through }) =>
      others.flatMap(({ name, systems }) => {
        const back = systems.has(system) && inverseOf(systems.get(system) ?? IDENTITY);
        return back
          ? [...systems].flatMap(([next, onward]) =>
              seen.has(next) ? [] : [{ system: next, m: chain(m, back, onward), through: [...through, name, next] }],
            )
          : [];
      }),
    );
    for (const { system } of ways) seen.add(system);
  }
  return undefined;
}

export function mappingTo(container: Container, element: Spatial, system: string): Affine {
  const found = findMapping(container, element, system);
  if (found) return found;
  throw new UserError(
    `${element.name} is not in the coordinate system ${system}. Align it first, or choose one of its own: ${[...element.systems.keys()].join(", ")}.`,
  );
}

/** Into the view's µm. */
export function mappingInto(container: Container, element: Spatial, { system, unit }: View = container.view): Affine {
  const m = mappingTo(container, element, system);
  // Xenium's shapes are in µm already, and rounding should not move them.
  return isSameMap(m, scaling(unit), 0) ? IDENTITY : chain(m, scaling(1 / unit));
}

/** The same element after `before` has been put in front of all its mappings. */
export function movedBy<T extends Spatial>(element: T, before: Affine): T {
  return { ...element, systems: new Map([...element.systems].map(([system, m]) => [system, chain(before, m)])) };
}

/** `view`, unless the element has no way into it; then its own first system. */
export function viewOfElement(container: Container, element: Spatial, view = container.view): View {
  return findMapping(container, element, view.system) ? view : { system: [...element.systems.keys()][0], unit: 1 };
}
