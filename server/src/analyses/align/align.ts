import { readAlignment } from "../../formats/images/alignment-file";
import { readLandmarks } from "../../formats/images/landmark-file";
import { openDataset } from "../../formats/open-dataset";
import { writeSystems } from "../../formats/spatialdata/edit";
import { USUAL_PIXEL_UM } from "../../formats/xenium/images";
import { chain, invert, mapPoint, scaling, stretches, type Affine } from "../../model/affine";
import type { Dataset } from "../../model/dataset";
import { elementsOf, findElement, isRaster, isSpatial, type Container, type Spatial } from "../../model/elements";
import { findMapping, mappingInto, viewOfElement } from "../../model/systems";
import { containerOf } from "../../ops/container";
import { listIn } from "../../ops/filter";
import { extentIn, instancesOf } from "../../ops/instances";
import { areCollinear, fitAffine, fitSimilarity, residualsOf, type Landmark } from "../../ops/landmarks";
import { mainElement, overlay, OVERLAY_COLORS, pictureOf } from "../../ops/picture";
import { transform } from "../../ops/transform";
import type { Figure } from "../../protocol/figure";
import { joinBoxes } from "../../protocol/geometry";
import type { Fact } from "../../protocol/requests";
import { formatNumber } from "../../protocol/text";
import { UserError } from "../../support/errors";
import type { Analysis } from "../analysis";
import { tableOf, textFile } from "../outputs";
import { numbersIn, spatialInput, type SpatialInput } from "../spatial/input";
import { PICTURE_PIXELS, pictureSpec, storeOutput } from "../spatial/output";
import { parameters, type Parameters } from "./parameters";

const SPATIAL = ["image", "labels", "shapes", "points"] as const;

/** Into the µm of each side's view, from the pixels in which Xenium Explorer works. */
interface Pixels {
  fixed: Affine;
  moving: Affine;
}

async function fixedPixels({ container, view }: SpatialInput, dataset: Dataset): Promise<Affine> {
  const morphology = elementsOf(container, "image").find(
    (image) => image.name.startsWith("morphology") && findMapping(container, image, view.system),
  );
  // In a store, the image may be a crop of the one that Explorer saw, whose pixels are the system's units.
  if (view.unit !== 1) return scaling(1 / view.unit);
  return morphology && !dataset.store
    ? mappingInto(container, morphology, view)
    : scaling((await dataset.manifest.get())?.pixelUm ?? (dataset.store ? 1 : USUAL_PIXEL_UM));
}

function typedPairs(text = ""): Landmark[] {
  const typed = numbersIn(text);
  return Array.from({ length: typed.length / 4 }, (_, i) => ({
    fixed: typed.slice(4 * i, 4 * i + 2),
    moving: typed.slice(4 * i + 2, 4 * i + 4),
  }));
}

const fitOf = (pairs: Landmark[], { model }: Parameters): Affine =>
  (model === "affine" ? fitAffine : fitSimilarity)(pairs);
const rootMeanSquare = (values: number[]): number =>
  Math.sqrt(values.reduce((total, value) => total + value ** 2, 0) / values.length);

async function landmarksOf(
  given: Parameters,
  sides: Container[],
  views: Container["view"][],
  pixels: Pixels,
): Promise<Landmark[]> {
  if (given.landmarkElements) {
    const [fixed, moving] = await Promise.all(
      sides.map(
        (container, side) =>
          [
            findElement(
              container,
              listIn(given.landmarkElements)[side] ?? "",
              "--landmark-elements",
              "shapes",
              "points",
            ),
          ].map((element) => instancesOf(element, mappingInto(container, element, views[side])))[0],
      ),
    );
    if (fixed.x.length !== moving.x.length)
      throw new UserError(
        `There are ${fixed.x.length} fixed landmarks and ${moving.x.length} moving ones. They must pair up.`,
      );
    return Array.from(fixed.x, (x, i) => ({ fixed: [x, fixed.y[i]], moving: [moving.x[i], moving.y[i]] }));
  }
  if (!given.landmarks) return typedPairs(given.pairs);
  const { rows, isInPixels } = await readLandmarks(given.landmarks);
  return rows.map(([a, b, c, d]) =>
    isInPixels
      ? { fixed: mapPoint(pixels.fixed, a, b), moving: mapPoint(pixels.moving, c, d) }
      : { fixed: [a, b], moving: [c, d] },
  );
}

async function overlayFigure(
  { container, view, unit }: SpatialInput,
  reference: Spatial,
  moved: Spatial,
): Promise<Figure[]> {
  const box = joinBoxes(
    await Promise.all([reference, moved].map((element) => extentIn(element, mappingInto(container, element, view)))),
  );
  if (!box || !(box[2] > box[0] && box[3] > box[1])) return [];
  const picture = overlay(
    await pictureOf(container, view, reference, box, PICTURE_PIXELS),
    await pictureOf(container, view, moved, box, PICTURE_PIXELS),
  );
  const spec = pictureSpec(picture, unit, [
    [`Fixed: ${reference.name}`, OVERLAY_COLORS[0]],
    [`Moved: ${moved.name}`, OVERLAY_COLORS[1]],
  ]);
  return [
    {
      id: "overlay",
      title: "After the alignment",
      caption: "Where the two lie on each other, green and magenta make grey or white.",
      spec,
    },
  ];
}

export const align: Analysis<typeof parameters> = {
  id: "align",
  title: "Align an image or data set",
  description:
    "Places an image or another data set on this one, by pairs of landmarks or by Xenium Explorer's alignment file.",
  needs: [],
  isOperation: true,
  parameters,
  settle(given) {
    if (!given.moving && !given.element)
      throw new UserError("Say what is to move: a file (--moving) or one of the data set's elements (--element).");
    if ([given.matrix, given.landmarks, given.pairs, given.landmarkElements].filter(Boolean).length !== 1)
      throw new UserError("Give exactly one of --matrix, --landmarks, --pairs and --landmark-elements.");
    const pairs = typedPairs(given.pairs);
    const residuals = pairs.length > 0 ? residualsOf(pairs, fitOf(pairs, given)) : [];
    const worst = residuals.indexOf(Math.max(...residuals));
    const choices =
      pairs.length > 0
        ? [
            `The ${pairs.length} pairs end up ${formatNumber(Number(rootMeanSquare(residuals).toFixed(2)))} ${given.system ?? "µm"} apart (RMS). Pair ${worst + 1} fits worst.`,
          ]
        : [];
    return Promise.resolve({ parameters: given, choices });
  },
  async run(given, context) {
    const input = await spatialInput(context, given);
    const { container, view, unit } = input;
    const other = given.moving ? await openDataset(given.moving) : context.dataset;
    if (given.saveToStore && (!other.store || given.bake))
      throw new UserError(
        "Only the transformations of a SpatialData store's elements can be saved in place. Leave out --save-to-store, and export the result.",
      );
    const source = given.moving ? await containerOf(other) : container;
    const sources = given.element
      ? [findElement(source, given.element, "--element", ...SPATIAL)]
      : source.elements.filter(isSpatial).filter((element) => findMapping(source, element, source.view.system));
    const shown = sources.find(({ kind }) => kind === "image") ?? mainElement({ ...source, elements: sources });
    const sourceView = viewOfElement(source, shown, given.moving ? source.view : view);
    // Explorer's pixels of the moving side are its image's or, without one, its own coordinates.
    const pixels = {
      fixed: await fixedPixels(input, context.dataset),
      moving: isRaster(shown) ? mappingInto(source, shown, sourceView) : scaling(1),
    };

    const pairs = given.matrix ? [] : await landmarksOf(given, [container, source], [view, sourceView], pixels);
    const fit = given.matrix
      ? chain(invert(pixels.moving), await readAlignment(given.matrix), pixels.fixed)
      : fitOf(pairs, given);
    invert(fit);
    const system = given.newSystem ?? view.system;
    const inSystem = (element: Spatial, m: Affine, kept = element.systems): Spatial => ({
      ...element,
      systems: new Map(kept).set(system, chain(m, scaling(view.unit))),
    });
    const aligned = sources.map((element) => inSystem(element, chain(mappingInto(source, element, sourceView), fit)));
    const moved = await Promise.all(
      aligned.map((element) =>
        given.bake ? transform(element, element.systems.get(system) ?? fit, system) : Promise.resolve(element),
      ),
    );
    const tables = given.element ? [] : elementsOf(source, "table");
    const made = { ...source, view: { ...view, system }, elements: [...moved, ...tables] };

    const others = {
      ...container,
      elements: container.elements.filter(
        (element) =>
          !sources.some((one) => one === element) &&
          (!isSpatial(element) || findMapping(container, element, view.system)),
      ),
    };
    const reference = given.reference
      ? findElement(container, given.reference, "--reference", ...SPATIAL)
      : others.elements.some(isSpatial)
        ? mainElement(others)
        : undefined;
    const anchored = reference && inSystem(reference, mappingInto(container, reference, view));
    const placed = { ...input, container: made, view: made.view };
    const figures = anchored
      ? await context.stage({ id: "figures", title: "Drawing", share: 0.3 }, () =>
          overlayFigure(placed, anchored, moved[sources.indexOf(shown)]),
        )
      : [];
    if (given.saveToStore && other.store)
      await writeSystems(other.store, [
        ...aligned,
        ...(anchored && given.newSystem && !given.moving ? [anchored] : []),
      ]);

    const residuals = residualsOf(pairs, fit);
    const rms = rootMeanSquare(residuals);
    const isMirrored = fit[0] * fit[5] < fit[1] * fit[4];
    const [scale, degrees] = [
      Math.sqrt(stretches(fit)[0] * stretches(fit)[1]),
      (Math.atan2(-fit[1], fit[5]) * 180) / Math.PI,
    ];
    const [a, b, , c, d, e, , f] = chain(pixels.moving, fit, invert(pixels.fixed));
    const rows = pairs.map(({ fixed, moving }, i) => ({
      pair: i + 1,
      fixed_x: fixed[0],
      fixed_y: fixed[1],
      moving_x: moving[0],
      moving_y: moving[1],
      residual: residuals[i],
    }));
    const highlights: Fact[] = [
      ["Scale", formatNumber(scale)],
      [isMirrored ? "Rotation, after a mirror" : "Rotation", `${formatNumber(Number(degrees.toFixed(2)) + 0)}°`],
    ];
    return storeOutput(placed, context.dataset, made, sources, {
      summary: {
        landmarks: pairs.length,
        rmsResidual: pairs.length > 0 ? rms : null,
        scale,
        rotationDegrees: degrees,
        mirrored: Number(isMirrored),
        system,
      },
      highlights:
        pairs.length > 0
          ? [
              [`Residual (RMS, ${unit})`, formatNumber(Number(rms.toFixed(3)))],
              ["Landmarks", String(pairs.length)],
              ...highlights,
            ]
          : highlights,
      warnings:
        pairs.length > 0 && areCollinear(pairs)
          ? ["The landmarks lie on one line, so a mirror image would fit as well. Add one away from that line."]
          : [],
      figures,
      tables: [
        ...(pairs.length > 0
          ? [tableOf("landmarks", "Landmarks", `Each pair, and how far apart its points stay, in ${unit}.`, rows)]
          : []),
        tableOf(
          "transformation",
          "Transformation",
          "From the moving side's coordinates to the fixed side's: each is x times the first number, plus y times the second, plus the shift.",
          [0, 4].map((row) => ({ axis: row === 0 ? "x" : "y", x: fit[row], y: fit[row + 1], shift: fit[row + 3] })),
        ),
      ],
      files: [
        textFile(
          "alignment.csv",
          "Alignment file",
          "For Xenium Explorer: from the moving image's pixels to those of the morphology image.",
          `${a},${b},${c}\n${d},${e},${f}\n0,0,1\n`,
        ),
      ],
    });
  },
};
