/** The microscope's settings, under the names that a qi2lab datastore gives them. */
import type { Triple } from "../../compute/images/volume";
import type { Acquisition } from "../../model/stacks";
import { FileError } from "../../support/errors";
import { dig } from "../text/json";

export type Attributes = Record<string, unknown>;

/** Undefined if the key is absent. Without a `count`, any number of them will do. */
export function numbersAt(
  path: string,
  attributes: Attributes,
  key: string,
  count?: number,
  above = -Infinity,
): number[] | undefined {
  const value = dig(attributes, key);
  if (value === undefined || value === null) return undefined;
  const numbers = [value].flat(2);
  if (numbers.every((own) => typeof own === "number" && own > above) && numbers.length === (count ?? numbers.length))
    return numbers as number[];
  const wanted = `${count === 1 ? "a number" : `a list of ${count ?? "some"} numbers`}${above === 0 ? " above 0" : ""}`;
  throw new FileError(path, `its ${key} is not ${wanted}`, "Mend it, or take it out.");
}

export function acquisitionIn(path: string, attributes: Attributes): Acquisition {
  const positive = (key: string, count?: number): number[] | undefined => numbersAt(path, attributes, key, count, 0);
  const matrix = numbersAt(path, attributes, "affine_zyx_px", 16);
  return {
    voxelUm: positive("voxel_size_zyx_um", 3) as Triple | undefined,
    gain: positive("e_per_adu", 1)?.[0],
    offset: numbersAt(path, attributes, "offset_adu", 1)?.[0],
    aperture: positive("na", 1)?.[0],
    immersion: positive("ri", 1)?.[0],
    emissionUm: positive("emission_um"),
    cameraToStage: matrix && [matrix[5], matrix[6], matrix[9], matrix[10]],
    simulated: dig(attributes, "simulated") === true,
  };
}

export function acquisitionAttributes(own: Acquisition): Attributes {
  const [a, b, c, d] = own.cameraToStage ?? [1, 0, 0, 1];
  return {
    ...{
      voxel_size_zyx_um: own.voxelUm,
      e_per_ADU: own.gain,
      offset_ADU: own.offset,
      na: own.aperture,
      ri: own.immersion,
    },
    emission_um: own.emissionUm,
    ...(own.cameraToStage && {
      affine_zyx_px: [
        [1, 0, 0, 0],
        [0, a, b, 0],
        [0, c, d, 0],
        [0, 0, 0, 1],
      ],
    }),
    ...(own.simulated && { simulated: true }),
  };
}
