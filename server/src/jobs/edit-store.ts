import { deleteElements, writeSystems, zarrVersionOf } from "../formats/spatialdata/edit";
import { readSpatialData } from "../formats/spatialdata/read";
import { isSpatial } from "../model/elements";
import { viewFor } from "../model/systems";
import { UserError } from "../support/errors";
import { refuseInsideRun } from "./output-folder";

/** Every element must keep at least one coordinate system. */
export async function removeFromStore(store: string, elements: string[], system?: string): Promise<void> {
  if (elements.length === 0 && system === undefined) throw new UserError("Name the elements to delete, or a --system.");
  zarrVersionOf(store);
  refuseInsideRun(store, []);
  const container = await readSpatialData(store);
  if (system !== undefined) viewFor(container, system);
  const changed = container.elements
    .filter(isSpatial)
    .filter(({ name, systems }) => systems.has(system ?? "") && !elements.includes(name));
  const stranded = changed.find(({ systems }) => systems.size === 1);
  if (stranded)
    throw new UserError(
      `${system} is the only coordinate system of ${stranded.name}. Align that to another first, or delete it.`,
    );
  if (elements.length > 0) await deleteElements(store, elements);
  if (changed.length > 0)
    await writeSystems(
      store,
      changed.map((element) => ({
        ...element,
        systems: new Map([...element.systems].filter(([name]) => name !== system)),
      })),
    );
}
