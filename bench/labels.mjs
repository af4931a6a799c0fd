// label-transfer: accuracy on real labelled cells, and time on a simulated slide. Needs the public data sets, and R with SingleR and Seurat (Debian's r-bioc-singler, r-bioc-scran and r-cran-seurat).
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, resolve } from "node:path";
import Papa from "papaparse";
import { ROOT } from "../scripts/shell.mjs";
import { gigabytes, printTable, seconds } from "./report.mjs";
import { analyse, emptyFolder, HOME, runPeer } from "./setup.mjs";
import { randomFrom } from "./tissue.mjs";

const DATA = resolve(process.env.STROMA_TEST_DATA ?? "../shared/data");
const [PANEL, FOLDS] = [300, 3];
/** Median transcripts per cell. */
const DEPTHS = [150, 50];

const rowsOf = (path) => Papa.parse(readFileSync(path, "utf8").replaceAll("\r", ""), { skipEmptyLines: true }).data;
const recordsOf = (path) => Papa.parse(readFileSync(path, "utf8"), { header: true, skipEmptyLines: true }).data;
const total = (values) => values.reduce((a, b) => a + b, 0);
const percent = (flags) => `${((100 * total(flags.map(Number))) / flags.length).toFixed(1)}%`;

const shuffled = (items, random) =>
  items
    .map((item) => [random(), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);

function cerebellum() {
  const [[, ...ids], ...rows] = rowsOf(join(DATA, "cerebellum-reference/dge.csv"));
  const [clusters, names] = ["meta_data", "cell_type_dict"].map(
    (name) => new Map(rowsOf(join(DATA, `cerebellum-reference/${name}.csv`))),
  );
  return {
    genes: rows.map(([gene]) => gene),
    cells: ids.map((id, c) => ({
      id,
      type: names.get(clusters.get(id)) ?? clusters.get(id),
      counts: rows.map((row) => Number(row[c + 1])),
    })),
  };
}

function tumour() {
  const [[, ...genes], ...rows] = rowsOf(join(DATA, "transcripts-labelled-cells/cell_by_gene_counts.csv"));
  const types = new Map(
    rowsOf(join(DATA, "transcripts-labelled-cells/cell_metadata.csv")).map((row) => [row[0], row[3]]),
  );
  return { genes, cells: rows.map(([id, ...counts]) => ({ id, type: types.get(id), counts: counts.map(Number) })) };
}

/** The query is cut to a random panel and thinned. The reference stays whole. */
function writeSplit({ genes }, reference, held, depth, random) {
  const [folder, panel] = [emptyFolder(), shuffled([...genes.keys()], random).slice(0, PANEL)];
  const share =
    depth / held.map(({ counts }) => total(panel.map((gene) => counts[gene]))).sort((a, b) => a - b)[held.length >> 1];
  const query = held
    .map((cell) => ({
      ...cell,
      counts: cell.counts.map((count) => total(Array.from({ length: count }, () => Number(random() < share)))),
    }))
    .filter(({ counts }) => panel.some((gene) => counts[gene] > 0));
  const save = (name, rows) => writeFileSync(join(folder, name), `${Papa.unparse(rows, { newline: "\n" })}\n`);
  const byGene = (cells, kept) => [
    ["gene", ...cells.map(({ id }) => id)],
    ...kept.map((gene) => [genes[gene], ...cells.map(({ counts }) => counts[gene])]),
  ];
  save("reference.csv", byGene(reference, [...genes.keys()]));
  save("labels.csv", [["barcode", "type"], ...reference.map(({ id, type }) => [id, type])]);
  save("query.csv", byGene(query, panel));
  save("run.csv", [
    ["cell_id", ...panel.map((gene) => genes[gene])],
    ...query.map(({ id, counts }) => [id, ...panel.map((gene) => counts[gene])]),
  ]);
  return { folder, truth: query.map(({ type }) => type) };
}

async function label({ folder }, ...flags) {
  const files = ["--reference", join(folder, "reference.csv"), "--labels", join(folder, "labels.csv")];
  return recordsOf(
    join(
      (
        await analyse("label-transfer", join(folder, "run.csv"), [
          ...files,
          "--no-umap",
          "--no-cross-validate",
          ...flags,
        ])
      ).out,
      "labels.csv",
    ),
  );
}

const foldsOf = ({ cells }, random) =>
  [shuffled(cells, random).sort((a, b) => a.type.localeCompare(b.type))].flatMap((order) =>
    Array.from({ length: FOLDS }, (_, fold) =>
      [false, true].map((isHeld) => order.filter((__, i) => (i % FOLDS === fold) === isHeld)),
    ),
  );

export async function benchLabels() {
  const [columns, results] = [[], {}];
  for (const [name, set] of Object.entries({ Cerebellum: cerebellum(), Tumour: tumour() }))
    for (const depth of DEPTHS) {
      const splits = [1, 2].flatMap((repeat, _, __, random = randomFrom(repeat)) =>
        foldsOf(set, random).map(([reference, held]) => writeSplit(set, reference, held, depth, random)),
      );
      execFileSync("Rscript", [join(ROOT, "bench/peer_labels.R"), ...splits.map(({ folder }) => folder)], {
        stdio: ["ignore", "ignore", "pipe"],
      });
      const record = (method, isRight) => ((results[method] ??= [])[columns.length] ??= []).push(isRight);
      for (const split of splits) {
        (await label(split, "--method", "all")).forEach((cell, c) => {
          for (const method of ["decomposition", "correlation", "anchors"])
            record(`Stroma, ${method}`, (cell[`${method}_type`] ?? cell.raw_cell_type) === split.truth[c]);
          record("Stroma's default, counting unassigned as wrong", cell.cell_type === split.truth[c]);
        });
        recordsOf(join(split.folder, "peers.csv")).forEach((cell, c) =>
          Object.keys(cell)
            .slice(1)
            .forEach((method) => record(method, cell[method] === split.truth[c])),
        );
      }
      columns.push(`${name}, ${depth}`);
    }
  printTable("Held-out cells with the right label, by median depth", [
    ["", ...columns],
    ...Object.entries(results).map(([method, flags]) => [method, ...flags.map(percent)]),
  ]);
}

/** Each type in turn is taken out of the reference. */
export async function benchMissingTypes() {
  const [set, random, rows] = [cerebellum(), randomFrom(3), []];
  const [[held, reference]] = foldsOf(set, random);
  for (const missing of [undefined, ...new Set(set.cells.map(({ type }) => type))]) {
    const split = writeSplit(
      set,
      reference.concat(held.filter((_, i) => i % 4 === 0)).filter(({ type }) => type !== missing),
      held.filter((cell, i) => i % 4 > 0),
      DEPTHS[0],
      random,
    );
    const cells = await label(split);
    const [own, others] = [true, false].map((isOwn) => cells.filter((_, c) => (split.truth[c] === missing) === isOwn));
    const middle = (some) =>
      some
        .map(({ misfit }) => Number(misfit))
        .sort((a, b) => a - b)
        .at(some.length >> 1)
        ?.toFixed(2) ?? "";
    rows.push([
      missing ?? "None",
      missing ? percent(own.map(({ status }) => status !== "ok")) : "",
      middle(own),
      percent(others.map(({ status }) => status === "unlike_reference")),
      percent(others.map(({ status }) => status !== "ok")),
    ]);
  }
  printTable("A type that the reference lacks", [
    ["Removed", "Its cells flagged", "Their median misfit", "Others called unlike", "Others flagged at all"],
    ...rows,
  ]);
}

/** SingleR labels each cell on its own, so it is timed on a sample, and that time is scaled up. */
export async function benchLabelSpeed() {
  const [folder, sample] = [join(HOME, "atlas"), 5000];
  if (!existsSync(join(folder, "reference.data")))
    runPeer("make_atlas.py", mkdirSync(folder, { recursive: true }) ?? folder, sample);
  const [truth, rows] = [recordsOf(join(folder, "run.csv")), []];
  for (const method of ["decomposition", "correlation", "anchors"]) {
    const ours = await analyse("label-transfer", join(folder, "run.h5ad"), [
      "--reference",
      join(folder, "reference.h5ad"),
      "--method",
      method,
    ]);
    const isRight = recordsOf(join(ours.out, "labels.csv")).map((cell, c) => cell.raw_cell_type === truth[c].cell_type);
    rows.push([
      `Stroma, ${method}`,
      seconds(ours.record.timings[method]),
      seconds(ours.seconds),
      gigabytes(ours.peakBytes),
      percent(isRight),
    ]);
  }
  const peer = JSON.parse(
    execFileSync("Rscript", [join(ROOT, "bench/peer_singler.R"), folder, String(availableParallelism())], {
      encoding: "utf8",
    }),
  );
  rows.push([
    `SingleR, scaled from ${sample} cells`,
    seconds(peer.training + (peer.labelling * truth.length) / sample),
    "",
    "",
    `${(100 * peer.accuracy).toFixed(1)}%`,
  ]);
  printTable("400,000 cells and 5,000 genes, from 17,000", [
    ["", "Labelling", "With maps and checks", "Peak memory", "Right"],
    ...rows,
  ]);
}
