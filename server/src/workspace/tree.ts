/** The nodes of the Xenium Runs view. */
import { basename, dirname } from "node:path";
import { isTarName } from "../formats/archive/tar";
import { runNameOf } from "../formats/open-dataset";
import { headlineOf, readResult } from "../jobs/result-record";
import { PART_NAMES, PART_TITLES, problemsOf, type Dataset, type DatasetParts } from "../model/dataset";
import { CONTROL_TYPES, type ControlType } from "../model/features";
import { isSlowToOpen, type Part } from "../model/part";
import type { NodeRef, TreeNode } from "../protocol/requests";
import { counted, formatNumber, isAddress, naturalOrder } from "../protocol/text";
import { UserError } from "../support/errors";
import { nameOf } from "../support/remote/address";
import { MAX_FOLDERS } from "./discovery";
import { elementNodes } from "./elements";
import { listFeatures } from "./features";
import { geneWarnings } from "./gene-warnings";
import { manifestOf } from "./previews";
import { isJointResult, resultTarget, type ResultEntry } from "./results-index";
import { stackLists, stackNodes } from "./stacks";
import { studyNodes } from "./studies";
import type { Workspace } from "./workspace";

const PART_ICONS: Record<keyof DatasetParts, string> = {
  matrix: "table",
  cells: "circle-large",
  cellOutlines: "circle-large-outline",
  nucleusOutlines: "circle-outline",
  transcripts: "sparkle",
  annotations: "type-hierarchy-sub",
  panel: "list-unordered",
  metrics: "dashboard",
  manifest: "info",
};

const KIND_TITLES = { gene: "Genes", protein: "Proteins", control: "Controls" } as const;

function problemNode(run: string, label: string, message: string): TreeNode {
  return { ref: { kind: "problem", run, message }, label, description: message, icon: "warning", hasChildren: false };
}

async function runNodes(workspace: Workspace): Promise<TreeNode[]> {
  const names = workspace.runs.map(runNameOf);
  const nodes = await Promise.all(
    workspace.runs.map(async (run, i): Promise<TreeNode> => {
      const manifest = isAddress(run) ? undefined : await manifestOf(run);
      const remarks = [
        isAddress(run) ? `at ${new URL(run).host}` : undefined,
        names[i - 1] === names[i] || names[i + 1] === names[i] ? `in ${basename(dirname(run))}` : undefined,
        manifest?.simulated ? "simulated" : undefined,
        manifest?.cellCount === undefined ? undefined : counted(manifest.cellCount, "cell"),
      ];
      const description = remarks.filter((remark) => remark !== undefined).join(" · ");
      const icon = isAddress(run) ? "cloud" : isTarName(run) ? "file-zip" : "symbol-structure";
      return { ref: { kind: "run", run }, label: names[i], description, icon, hasChildren: true };
    }),
  );
  nodes.push(...(await studyNodes(workspace)));
  if (workspace.strayResults().length > 0) {
    nodes.push({ ref: { kind: "results", run: "" }, label: "Other results", icon: "graph", hasChildren: true });
  }
  if (workspace.truncated) {
    nodes.push(
      problemNode(
        "",
        "Search stopped",
        `Only the first ${formatNumber(MAX_FOLDERS)} folders were searched. Open a folder closer to the runs.`,
      ),
    );
  }
  return nodes;
}

async function runChildren(workspace: Workspace, run: string): Promise<TreeNode[]> {
  const { dataset } = await workspace.peek(run);
  const features = await listFeatures(dataset);
  const affected = (await geneWarnings(workspace, run)).size;
  const kinds = (["gene", "protein", "control"] as const).flatMap((featureKind): TreeNode[] => {
    const count = features.filter(({ kind }) => kind === featureKind).length;
    const node = {
      label: KIND_TITLES[featureKind],
      description: `${formatNumber(count)}${featureKind === "gene" && affected > 0 ? ` · ${formatNumber(affected)} with off-targets` : ""}`,
      icon: "symbol-enum",
      hasChildren: true,
    };
    return count > 0 ? [{ ref: { kind: "features", run, featureKind }, ...node }] : [];
  });
  const resultCount = workspace.resultsOf(run).length;
  const leaf = (kind: "viewer" | "report", label: string, icon: string): TreeNode => ({
    ref: { kind: "link", run, to: kind },
    label,
    icon,
    hasChildren: false,
    opens: { panel: kind, run },
  });
  return [
    leaf("report", "Overview", "dashboard"),
    leaf("viewer", "Spatial view", "map"),
    ...(dataset.experiment ? stackLists(run, dataset.experiment) : []),
    { ref: { kind: "parts", run }, label: "Parts", icon: "files", hasChildren: true },
    { ref: { kind: "elements", run }, label: "Elements", icon: "layers", hasChildren: true },
    ...kinds,
    {
      ref: { kind: "results", run },
      label: "Results",
      description: resultCount > 0 ? String(resultCount) : "none yet",
      icon: "graph",
      hasChildren: resultCount > 0,
    },
  ];
}

async function partNodes(dataset: Dataset, run: string): Promise<TreeNode[]> {
  const nodes: TreeNode[] = [];
  for (const name of PART_NAMES) {
    const part: Part<unknown> = dataset[name];
    // Opening a binary file reads only its index. Large text files, and downloads, wait until they are needed.
    const opened = await Promise.all(
      part.sources.map(async (source) => isSlowToOpen(source) || (await part.withCopy(source, () => true))),
    );
    const file = part.sources.find((source, i) => opened[i] && !part.problems.some(({ path }) => path === source.path));
    if (!file) continue;
    const label = PART_TITLES[name];
    const opens = { panel: "table", table: { run, part: name }, title: `${label}: ${dataset.name}` } as const;
    nodes.push({
      ref: { kind: "part", run, part: name },
      label,
      description: nameOf(file.path),
      icon: PART_ICONS[name],
      hasChildren: false,
      opens,
    });
  }
  if (dataset.imagePaths.length > 0) {
    nodes.push({
      ref: { kind: "part", run, part: "images" },
      label: "Images",
      description: counted(dataset.imagePaths.length, "file"),
      icon: "file-media",
      hasChildren: false,
      opens: { panel: "picture", run, element: (await dataset.elements?.load())?.elements.at(0)?.name },
    });
  }
  return [
    ...nodes,
    ...problemsOf(dataset).map(({ path, reason, message }) => ({
      ...problemNode(run, nameOf(path), message),
      description: reason,
    })),
  ];
}

async function featureNodes(workspace: Workspace, run: string, featureKind: string): Promise<TreeNode[]> {
  const warnings = featureKind === "gene" ? await geneWarnings(workspace, run) : undefined;
  const features = (await listFeatures((await workspace.peek(run)).dataset)).filter(({ kind }) => kind === featureKind);
  return features
    .sort((a, b) => naturalOrder(a.name, b.name))
    .map(({ id, name, kind, feature }) => ({
      ref: { kind: "feature", run, feature: id },
      label: name,
      description: kind === "control" ? CONTROL_TYPES[feature.type as ControlType] : warnings?.get(name)?.label,
      icon: warnings?.has(name) ? "warning" : "symbol-enum-member",
      hasChildren: warnings?.has(name) ?? false,
      opens: { panel: "viewer", run, layer: id },
    }));
}

function resultNode(run: string, entry: ResultEntry): TreeNode {
  const { folder, record } = entry;
  if (!record) return problemNode(run, basename(folder), entry.problem);
  return {
    ref: { kind: "result", run, result: folder },
    label: `${record.analysis} ${basename(folder)}`,
    description: run === "" ? record.input.name : headlineOf(record),
    icon: "graph-scatter",
    hasChildren: record.tables.length > 0,
    opens: resultTarget(record.analysis, run, folder),
  };
}

async function childrenOf(workspace: Workspace, parent: NodeRef): Promise<TreeNode[]> {
  const { run } = parent;
  switch (parent.kind) {
    case "run":
      return runChildren(workspace, run);
    case "parts":
      return partNodes((await workspace.peek(run)).dataset, run);
    case "elements":
      return elementNodes(await workspace.open(run), run);
    case "stacks": {
      const { experiment } = (await workspace.peek(run)).dataset;
      return experiment ? stackNodes(parent, experiment) : [];
    }
    case "features":
      return featureNodes(workspace, run, parent.featureKind);
    case "feature": {
      const warning = (await geneWarnings(workspace, run)).get(parent.feature.replace(/^gene:/, ""));
      return (warning?.offTargets ?? []).map((gene) => ({
        ref: { kind: "offTarget", run, feature: parent.feature, gene },
        label: gene,
        description: "off-target",
        icon: "target",
        hasChildren: false,
        opens: warning?.opens,
      }));
    }
    case "results":
      return (run === "" ? workspace.strayResults() : workspace.resultsOf(run)).map((entry) => resultNode(run, entry));
    case "study":
      return workspace.results
        .filter((entry) => isJointResult(entry, [parent.study]))
        .map((entry) => resultNode("", entry));
    case "result":
      return (await readResult(parent.result)).tables.map(({ id, title, rows }) => ({
        ref: { kind: "resultTable", run, result: parent.result, table: id },
        label: title,
        description: counted(rows, "row"),
        icon: "table",
        hasChildren: false,
        opens: { panel: "table", table: { result: parent.result, table: id }, title },
      }));
    default:
      return [];
  }
}

export async function treeChildren(workspace: Workspace, parent?: NodeRef): Promise<TreeNode[]> {
  await workspace.settled();
  if (!parent) return runNodes(workspace);
  try {
    return await childrenOf(workspace, parent);
  } catch (error) {
    if (error instanceof UserError) return [problemNode(parent.run, "Cannot be read", error.message)];
    throw error;
  }
}
