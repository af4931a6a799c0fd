// Simulated tissue whose every transcript has a known maker: a warped power diagram of touching cells of four types.
import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const [SPACING, NUCLEUS, EXPANSION, DEPTH, MARKERS] = [12, 3, 5, 8, 10];

export function randomFrom(seed) {
  return () => {
    seed = (seed + 0x9e3779b9) | 0;
    let value = Math.imul(seed ^ (seed >>> 16), 0x21f0aaad);
    value = Math.imul(value ^ (value >>> 15), 0x735a2d97);
    return (((value ^ (value >>> 15)) >>> 0) + 0.5) / 2 ** 32;
  };
}

const warp = ([x, y]) => [x + 1.3 * Math.sin(y / 3.1) + 20, y + 1.3 * Math.sin(x / 3.7) + 20];
const power = ({ x, y, weight }, u, v) => (u - x) ** 2 + (v - y) ** 2 - weight;

function clipped(ring, own, other) {
  const lead = ring.map(([x, y]) => power(other, x, y) - power(own, x, y));
  return ring.flatMap((a, i) => {
    const [j, kept] = [(i + 1) % ring.length, lead[i] >= 0 ? [a] : []];
    const t = lead[i] / (lead[i] - lead[j]);
    return lead[i] * lead[j] < 0 ? [...kept, a.map((value, d) => value + t * (ring[j][d] - value))] : kept;
  });
}

function layCells(side, types, random) {
  const cells = Array.from({ length: side * side }, (_, c) => {
    const [x, y] = [c % side, Math.floor(c / side)].map((step) => SPACING * (step + 0.2 + 0.6 * random()));
    const nucleus = [x, y].map((centre) => centre + 3 * (random() - 0.5));
    return { id: `cell${c}`, type: Math.floor(types * random()), x, y, weight: 30 * random(), nucleus };
  });
  const around = (x, y) => {
    const [column, row, found] = [Math.floor(x / SPACING), Math.floor(y / SPACING), []];
    for (let v = Math.max(0, row - 2); v <= Math.min(side - 1, row + 2); v++)
      for (let u = Math.max(0, column - 2); u <= Math.min(side - 1, column + 2); u++) found.push(cells[v * side + u]);
    return found;
  };
  const end = side * SPACING;
  for (const cell of cells) {
    cell.others = around(cell.x, cell.y).filter((other) => other !== cell);
    const ring = cell.others.reduce(
      (shape, other) => clipped(shape, cell, other),
      [
        [0, 0],
        [end, 0],
        [end, end],
        [0, end],
      ],
    );
    cell.box = [Math.min, Math.max].flatMap((pick) => [0, 1].map((d) => pick(...ring.map((point) => point[d]))));
    cell.outline = ring.flatMap((a, i) =>
      [0, 1, 2, 3].map((step) =>
        warp(a.map((value, d) => value + (step / 4) * (ring[(i + 1) % ring.length][d] - value))),
      ),
    );
  }
  return { cells, around, end };
}

/** Gene g marks type floor(g / 10), by `fold`. The panel is the same for every seed. */
function genePickers(genes, types, fold) {
  const random = randomFrom(99);
  const base = Array.from({ length: genes }, () => 0.2 - Math.log(random()));
  return Array.from({ length: types + 1 }, (_, type) => {
    let total = 0;
    const upTo = base.map(
      (level, g) =>
        (total +=
          type === types || g >= 4 * MARKERS
            ? level
            : Math.floor(g / MARKERS) === type
              ? (genes / 25) * level
              : ((genes / 25) * level) / fold),
    );
    return (share) => upTo.findIndex((value) => value >= share * total);
  });
}

/** Calls `made` with each transcript's cell, gene and position before the warp. */
function express(cells, pickers, depth, random, made) {
  for (const cell of cells) {
    const [x0, y0, x1, y1] = cell.box;
    for (let left = ((depth * (x1 - x0) * (y1 - y0)) / SPACING ** 2) * (0.7 + 0.6 * random()); left > 0; left--) {
      const [x, y] = [x0 + random() * (x1 - x0), y0 + random() * (y1 - y0)];
      if (cell.others.every((other) => power(other, x, y) > power(cell, x, y)))
        made(cell, pickers[cell.type](random()), x, y);
    }
  }
}

function lineWriter(path, header) {
  let lines = [header];
  writeFileSync(path, "");
  const flush = () => (appendFileSync(path, lines.map((line) => `${line}\n`).join("")), (lines = []));
  return { add: (line) => lines.push(line) > 100_000 && flush(), flush };
}

const place = (x, y) => warp([x, y]).map((value) => value.toFixed(3));

/** transcripts.csv as Xenium writes it, with cells from nuclei grown by 5 µm. Returns each row's maker, −1 for background. */
export function spillingTissue(folder, { side, seed, genes = 100, types = 4, depth = 150, fold = Infinity }) {
  mkdirSync(folder, { recursive: true });
  const [random, pickers, makers, isMarker] = [randomFrom(seed), genePickers(genes, types, fold), [], []];
  const normal = () => Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
  const { cells, around, end } = layCells(side, types, random);
  const path = join(folder, "transcripts.csv");
  const file = lineWriter(
    path,
    "transcript_id,cell_id,overlaps_nucleus,feature_name,x_location,y_location,z_location,qv,fov_name",
  );
  const seen = (maker, gene, x, y) => {
    let [nearest, least] = [undefined, NUCLEUS + EXPANSION];
    for (const cell of around(x, y)) {
      const gap = Math.sqrt((x - cell.nucleus[0]) ** 2 + (y - cell.nucleus[1]) ** 2);
      if (gap < least) [nearest, least] = [cell, gap];
    }
    isMarker.push(Math.floor(gene / MARKERS) === cells[maker]?.type);
    const z = 10 + 0.002 * x + DEPTH * random();
    file.add(
      [
        makers.push(maker) - 1,
        nearest?.id ?? "UNASSIGNED",
        Number(least < NUCLEUS),
        `G${gene}`,
        ...place(x, y),
        z.toFixed(3),
        40,
        "A1",
      ].join(),
    );
  };
  express(cells, pickers, depth, random, (cell, gene, x, y) => {
    const spread = random() < 0.1 ? 4 : 0;
    seen(Number(cell.id.slice(4)), gene, x + spread * normal(), y + spread * normal());
  });
  for (let left = 0.05 * makers.length; left > 0; left--)
    seen(-1, pickers[types](random()), end * random(), end * random());
  file.flush();
  return { path, cells, makers, isMarker };
}

/** A run with true outlines, in which a share of the transcripts within 1.5 µm of another type are mirrored into it. */
export function misassignedTissue(folder, { side, seed, genes = 100, types = 4, depth = 200, fold = 20, share = 0.3 }) {
  mkdirSync(folder, { recursive: true });
  const [random, pickers, rows] = [
    randomFrom(seed),
    genePickers(genes, types, fold),
    { makers: [], given: [], isMarker: [] },
  ];
  const { cells } = layCells(side, types, random);
  const file = lineWriter(
    join(folder, "transcripts.csv"),
    "transcript_id,cell_id,feature_name,x_location,y_location,qv",
  );
  express(cells, pickers, depth, random, (cell, gene, x, y) => {
    let [across, gap] = [undefined, 1.5];
    for (const other of cell.others) {
      const distance =
        (power(other, x, y) - power(cell, x, y)) / (2 * Math.sqrt((other.x - cell.x) ** 2 + (other.y - cell.y) ** 2));
      if (distance < gap) [across, gap] = [other, distance];
    }
    const given = across && across.type !== cell.type && random() < share ? across : cell;
    const step = given === cell ? 0 : (2 * gap) / Math.hypot(given.x - cell.x, given.y - cell.y);
    file.add(
      [
        rows.makers.length,
        given.id,
        `G${gene}`,
        ...place(x + step * (given.x - cell.x), y + step * (given.y - cell.y)),
        40,
      ].join(),
    );
    rows.makers.push(cell.id);
    rows.given.push(given.id);
    rows.isMarker.push(Math.floor(gene / MARKERS) === cell.type);
  });
  file.flush();
  const save = (name, header, lines) => writeFileSync(join(folder, name), `${[header, ...lines].join("\n")}\n`);
  const centre = ({ outline }) =>
    [0, 1].map((d) => outline.reduce((total, point) => total + point[d] / outline.length, 0));
  save(
    "cells.csv",
    "cell_id,x_centroid,y_centroid",
    cells.map((cell) => [cell.id, ...centre(cell)].join()),
  );
  save(
    "cell_boundaries.csv",
    "cell_id,vertex_x,vertex_y",
    cells.flatMap(({ id, outline }) => outline.map((point) => [id, ...point.map((value) => value.toFixed(3))].join())),
  );
  save(
    "types.csv",
    "cell_id,group",
    cells.map(({ id, type }) => `${id},T${type}`),
  );
  return { folder, cells, ...rows };
}

/** Of `found`, each row's cell id or nothing, against the makers. */
export function segmentationScores({ cells, makers, isMarker }, found) {
  const cellOf = (row) => (found[row] ? Number(found[row].slice(4)) : -1);
  const isRight = (row) => cellOf(row) === makers[row];
  const isWrongType = (row) => cellOf(row) >= 0 && cells[cellOf(row)].type !== cells[makers[row]].type;
  const share = (rows, test) => rows.filter(test).length / rows.length;
  const made = [...makers.keys()].filter((row) => makers[row] >= 0);
  const markers = made.filter((row) => isMarker[row]);
  return {
    right: share(made, isRight),
    wrongType: share(made, isWrongType),
    markersRight: share(markers, isRight),
    markersWrongType: share(markers, isWrongType),
    assigned: share([...makers.keys()], (row) => cellOf(row) >= 0),
  };
}

/** A move is right if it takes a planted transcript back to its maker. */
export function correctionScores({ makers, given, isMarker }, found) {
  let [planted, moved, right, markers, markersBack, wronglyMoved] = [0, 0, 0, 0, 0, 0];
  makers.forEach((maker, row) => {
    const [isPlanted, hasMoved] = [maker !== given[row], found[row] !== given[row]];
    planted += Number(isPlanted);
    moved += Number(hasMoved);
    right += Number(isPlanted && found[row] === maker);
    markers += Number(isPlanted && isMarker[row]);
    markersBack += Number(isPlanted && isMarker[row] && found[row] === maker);
    wronglyMoved += Number(hasMoved && !isPlanted);
  });
  return {
    f1: (2 * right) / (planted + moved),
    precision: right / moved,
    recall: right / planted,
    markerRecall: markersBack / markers,
    wronglyMoved: wronglyMoved / (makers.length - planted),
  };
}
