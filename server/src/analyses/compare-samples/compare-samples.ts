import { median, sum } from "../../compute/statistics";
import type { Figure } from "../../protocol/figure";
import type { Fact } from "../../protocol/requests";
import { counted, formatNumber, formatPercent, naturalOrder } from "../../protocol/text";
import { distinct } from "../../support/collections";
import type { Analysis, AnalysisOutput, OutputTable } from "../analysis";
import { sevenDigits, tableOf, type Row } from "../outputs";
import { compositionFigure } from "../samples/figures";
import { readSamples, sharedGenes, visitSample, type Sample } from "../samples/samples";
import { designOf, modelOf, type StudyDesign } from "./design";
import { geneFigures, qualityFigures, replicateDots } from "./figures";
import { ALL_CELLS, groupFilesOf, measureSample, type Measured, type Pseudobulk } from "./measure";
import { comparisonParameters, type ComparisonParameters } from "./parameters";
import { byReplicate, testGenes, testShares, withAdjusted, type Difference } from "./tests";

/** A sample whose median count is this many times off the study's is remarked on. */
const OUTLYING_RATIO = 2;

interface Study extends StudyDesign {
  samples: Sample[];
  measured: Measured[];
  genes: string[];
  groups: string[];
}

interface Section {
  tables: OutputTable[];
  figures: Figure[];
  tested: number;
  found: number;
}

function testColumns({ t, pValue, adjustedP }: Difference): Row {
  return { t: sevenDigits(t), p_value: sevenDigits(pValue), p_adj: sevenDigits(adjustedP) };
}

function compareShares(
  { samples, measured, groups, replicates, conditions, conditionOf }: Study,
  fdr: number,
): Section {
  if (groups.length === 0) return { tables: [], figures: [], tested: 0, found: 0 };
  const counts = measured.map((own) => groups.map((group) => own.groups.get(group)?.cells ?? 0));
  const rows = samples.flatMap(({ name }, s) =>
    groups.map((group, g) => ({
      sample: name,
      condition: conditionOf[s],
      group,
      cells: counts[s][g],
      share: counts[s][g] / sum(counts[s]),
    })),
  );
  const order = [...samples.keys()].sort(
    (a, b) => conditions.indexOf(conditionOf[a]) - conditions.indexOf(conditionOf[b]),
  );
  const labels = order.map((s) => (conditionOf[s] ? `${samples[s].name} (${conditionOf[s]})` : samples[s].name));
  const tables = [tableOf("composition", "Composition", "Each sample's cells in each group.", rows)];
  const figures = [
    compositionFigure(
      labels,
      groups,
      order.map((s) => counts[s]),
      "Group",
    ),
  ];
  const model = modelOf(
    replicates.filter((replicate) => replicate.samples.some((s) => sum(counts[s]) > 0)),
    conditions,
  );
  if (typeof model === "string" || groups.length < 2) return { tables, figures, tested: 0, found: 0 };

  const cells = groups.map((_, g) =>
    model.replicates.map((replicate) => sum(replicate.samples.map((s) => counts[s][g]))),
  );
  const tests = testShares(groups, cells, model);
  const found = tests.filter(({ adjustedP }) => adjustedP < fdr);
  const dots = groups.flatMap((group, g) =>
    model.replicates.map(({ name, condition }, r) => ({
      ...{ row: found.some((test) => test.group === group) ? `★ ${group}` : group, replicate: name, condition },
      value: cells[g][r] / sum(cells.map((row) => row[r])),
    })),
  );
  figures.push({
    id: "shares",
    title: "Share of each group, by replicate",
    caption:
      "★ marks a group whose share differs between conditions. Shares add up to 1, so one group's rise lowers the others.",
    spec: replicateDots(dots, conditions, "Share of cells", "~%"),
  });
  const testRows = tests.map((test) => ({
    ...{ group: test.group, condition: test.condition, reference: conditions[0] },
    ...{ share: sevenDigits(test.shares[1]), reference_share: sevenDigits(test.shares[0]) },
    ...{ log_odds_ratio: sevenDigits(test.estimate), ...testColumns(test) },
  }));
  tables.unshift(
    tableOf("composition_tests", "Differences in composition", "Each group's share, against the reference.", testRows),
  );
  return { tables, figures, tested: tests.length, found: found.length };
}

function pseudobulkTable({ samples, measured, genes }: Study): OutputTable {
  const bulks = measured.flatMap(({ all, groups }, s) =>
    [[ALL_CELLS, all] as const, ...groups].map(([group, bulk]) => ({ sample: samples[s].name, group, ...bulk })),
  );
  const bulkOf = (row: number): (typeof bulks)[number] => bulks[Math.floor(row / genes.length)];
  return {
    id: "pseudobulk",
    title: "Pseudobulk counts",
    description: "Raw counts, summed over each sample's cells of each group, for any other model.",
    rowCount: bulks.length * genes.length,
    columns: {
      sample: (row) => bulkOf(row).sample,
      group: (row) => bulkOf(row).group,
      cells: (row) => bulkOf(row).cells,
      gene: (row) => genes[row % genes.length],
      count: (row) => bulkOf(row).counts[row % genes.length],
    },
  };
}

function compareGenes(study: Study, { minCells, fdr }: ComparisonParameters, warnings: string[]): Section {
  const { measured, groups, genes, replicates, conditions } = study;
  if (typeof modelOf(replicates, conditions) === "string") return { tables: [], figures: [], tested: 0, found: 0 };
  const sets: [string, (Pseudobulk | undefined)[]][] =
    groups.length > 0
      ? groups.map((group) => [group, measured.map((own) => own.groups.get(group))])
      : [[ALL_CELLS, measured.map(({ all }) => all)]];
  const outcomes = sets.map(([group, bulks]) =>
    testGenes(group, byReplicate(bulks, replicates, genes.length), genes, study, minCells),
  );
  const tests = withAdjusted(outcomes.flatMap((outcome) => (typeof outcome === "string" ? [] : outcome)));
  tests.sort((a, b) => a.pValue - b.pValue);
  const found = tests.filter(({ adjustedP }) => adjustedP < fdr);
  const overview = sets.map(([group], g) => {
    const [outcome, own] = [outcomes[g], found.filter((test) => test.group === group)];
    return {
      group,
      replicates: typeof outcome === "string" ? NaN : outcome[0].replicates.length,
      tests: typeof outcome === "string" ? 0 : outcome.length,
      higher: own.filter(({ estimate }) => estimate > 0).length,
      lower: own.filter(({ estimate }) => estimate < 0).length,
      not_tested: typeof outcome === "string" ? outcome : "",
    };
  });
  const untested = overview.filter((row) => row.not_tested !== "").map(({ group }) => group);
  if (untested.length > 0)
    warnings.push(
      `The genes of these groups were not tested: ${untested.join(", ")}. The table "Genes by group" says why.`,
    );
  const rows = tests.map((test) => ({
    ...{ group: test.group, gene: test.gene, condition: test.condition, reference: conditions[0] },
    ...{
      log2fc: sevenDigits(test.estimate),
      log2fc_low: sevenDigits(test.estimate - test.margin),
      log2fc_high: sevenDigits(test.estimate + test.margin),
    },
    ...{ ...testColumns(test), p_adj_in_group: sevenDigits(test.adjustedInGroup), replicates: test.replicates.length },
  }));
  const description =
    "With 95% intervals. p_adj is over all groups together, and p_adj_in_group over one group and condition.";
  return {
    tables: [
      ...(rows.length > 0 ? [tableOf("differential_expression", "Differences in expression", description, rows)] : []),
      tableOf(
        "genes_by_group",
        "Genes by group",
        "How many genes were tested in each group, and how many differ.",
        overview,
      ),
    ],
    figures: geneFigures(tests, conditions, fdr),
    tested: tests.length,
    found: found.length,
  };
}

function describe(study: Study, parameters: ComparisonParameters, warnings: string[]): AnalysisOutput {
  const { samples, measured, conditions, conditionOf, replicates, groups } = study;
  const usual = median(measured.map(({ quality }) => quality.median_counts));
  for (const [s, { quality }] of measured.entries())
    if (Math.abs(Math.log(quality.median_counts / usual)) > Math.log(OUTLYING_RATIO))
      warnings.push(
        `${samples[s].name} has a median of ${formatNumber(quality.median_counts)} transcripts per cell, against ${formatNumber(usual)} in the study.`,
      );
  const [shares, genes] = [compareShares(study, parameters.fdr), compareGenes(study, parameters, warnings)];
  const fewest = Math.min(...conditions.map((name) => replicates.filter(({ condition }) => condition === name).length));
  if (genes.tested > 0 && fewest < 3)
    warnings.push(
      "A condition has fewer than 3 replicates. With 2, only large differences can be found; with 1, it is not tested.",
    );
  const cells = sum(measured.map(({ all }) => all.cells));
  const foundOf = (label: string, { found, tested }: Section): Fact[] =>
    tested > 0 ? [[label, `${formatNumber(found)} of ${formatNumber(tested)}`]] : [];
  const quality = samples.map(({ name }, s) => ({ sample: name, condition: conditionOf[s], ...measured[s].quality }));
  return {
    summary: {
      ...{
        samples: samples.length,
        replicates: replicates.length,
        cells,
        genes: study.genes.length,
        groups: groups.length,
      },
      ...{ reference: conditions.at(0) ?? null, shareTests: shares.tested, sharesDiffering: shares.found },
      ...{ geneTests: genes.tested, genesDiffering: genes.found },
    },
    highlights: [
      ["Samples", formatNumber(samples.length)],
      ["Cells", formatNumber(cells)],
      ...foundOf("Shares that differ", shares),
      ...foundOf(groups.length > 0 ? "Genes that differ, by group" : "Genes that differ", genes),
    ],
    verdict:
      genes.tested + shares.tested === 0
        ? study.choices[0]
        : `Against ${conditions[0]}, ${counted(genes.found, "difference")} in expression${shares.tested > 0 ? ` and ${formatNumber(shares.found)} in composition` : ""} ${genes.found + shares.found === 1 ? "passes" : "pass"} a false discovery rate of ${formatPercent(parameters.fdr)}.`,
    warnings,
    notes: [
      "Counts are summed over each replicate's cells before they are tested (TMM, voom and moderated t-tests), so cells never count as replicates.",
      groups.length > 0
        ? "Transcripts spill between neighbouring cells. A gene that belongs to another cell type may differ only because that type is more or less common."
        : "The cells have no groups, so a gene may differ only because the cells that make it are more or less common.",
    ],
    tables: [
      ...genes.tables,
      ...shares.tables,
      tableOf("quality", "Quality", "Each sample's cells, and their medians.", quality),
      pseudobulkTable(study),
    ],
    figures: [
      ...shares.figures,
      ...genes.figures,
      ...qualityFigures(
        samples.map(({ name }) => name),
        conditionOf,
        conditions,
        measured,
      ),
    ],
    layers: [],
    embeddings: [],
  };
}

export const compareSamples: Analysis<typeof comparisonParameters> = {
  id: "compare-samples",
  title: "Compare samples",
  description:
    "Compares the runs of a sample sheet, and their conditions: quality, the share of each cell type, and each type's genes, with samples or donors as the replicates.",
  needs: [],
  readsWholeInput: true,
  isOperation: true,
  parameters: comparisonParameters,
  checkSamples: (samples, parameters) => designOf(samples, parameters).choices,
  async run(parameters, context) {
    const samples = await readSamples(context.dataset.path);
    const files = await groupFilesOf(context.dataset.path, samples);
    const record = { drewOn: [...(files ?? [])], warnings: [] as string[] };
    const genes = await sharedGenes(samples, record.warnings);
    const measured: Measured[] = [];
    await context.stage({ id: "read", title: "Adding up each sample", share: 0.8 }, async (report) => {
      for (const [s, sample] of samples.entries()) {
        measured.push(
          await visitSample(sample, record, (dataset) => measureSample(dataset, genes, files?.[s], record.warnings)),
        );
        report((s + 1) / samples.length);
      }
    });
    const groups = distinct(measured.flatMap((own) => [...own.groups.keys()])).sort(naturalOrder);
    return context.stage({ id: "tests", title: "Comparing", share: 0.1 }, () => ({
      ...describe({ ...designOf(samples, parameters), samples, measured, genes, groups }, parameters, record.warnings),
      drewOn: record.drewOn,
    }));
  },
};
