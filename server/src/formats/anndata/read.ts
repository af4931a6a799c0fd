/** AnnData in HDF5 or Zarr, in the encodings of every release since 0.5. Each member is decoded by its own encoding. */
import { setImmediate } from "node:timers/promises";
import type { Annotated, Link, MemberGroup, Members, Sheet, Stored } from "../../model/annotated";
import { NUMBER_TYPES, seriesTexts, textsOf, type Frame, type NumberType, type Series } from "../../model/frame";
import { FileError } from "../../support/errors";
import { scanCompressed } from "../compressed-matrix";
import { BLOCK_ENTRIES, checkShape } from "../tenx/entries";
import { nodeIn, type Tree, type TreeArray, type WithTree } from "../tree";

const MAX_DEPTH = 30;

const listOf = (value: unknown): string[] => (value === undefined || value === null ? [] : [value].flat().map(String));
const numberType = ({ type }: TreeArray): NumberType => (type in NUMBER_TYPES ? (type as NumberType) : "uint8");

class Reader {
  constructor(
    private readonly withTree: WithTree,
    private readonly root: string,
    private readonly report: (problem: FileError) => void,
  ) {}

  private skip(tree: Tree, node: string, cause: string): undefined {
    return void this.report(new FileError(tree.path, `${node} ${cause}, and is left out`, "The rest is read."));
  }

  private async series(tree: Tree, node: string): Promise<Series | undefined> {
    const kind = await tree.kindOf(node);
    if (kind === "array") {
      const array = await tree.array(node);
      if (array.type === "records" || array.type === "other") return undefined;
      return { values: await array.stored(), ...(array.type === "boolean" && { isBoolean: true }) };
    }
    const member = (name: string): Promise<Series | undefined> => this.series(tree, nodeIn(node, name));
    const [codes, values] = kind ? [await member("codes"), await member("values")] : [];
    if (values) return { ...values, missing: (await member("mask"))?.values as Uint8Array | undefined };
    const categories = codes && (await member("categories"));
    if (categories?.missing?.includes(1))
      throw new FileError(tree.path, `a category of ${node} is missing`, "Write it again without that category.");
    return (
      codes &&
      categories && {
        values: codes.values,
        categories: categories.values,
        isOrdered: Boolean((await tree.attributes(node)).ordered),
      }
    );
  }

  /** Up to 0.6, a frame is an array of records whose categories are in `uns`. */
  private async recordFrame(tree: Tree, node: string): Promise<Frame> {
    const [[, index], ...fields] = (await tree.array(node)).fields?.() ?? [];
    const columns = new Map<string, Series>();
    for (const [name, values] of fields)
      columns.set(name, {
        values,
        categories: (await this.series(tree, nodeIn(this.root, `uns/${name}_categories`)))?.values,
      });
    return { index, columns };
  }

  async frame(tree: Tree, node: string): Promise<Frame> {
    if ((await tree.kindOf(node)) === "array") return this.recordFrame(tree, node);
    const attributes = await tree.attributes(node);
    const indexName = listOf(attributes._index).at(0) ?? "_index";
    const index = await this.series(tree, nodeIn(node, indexName));
    if (!index)
      throw new FileError(tree.path, `${node} has no index, so it is not AnnData`, "Write it again with anndata.");
    const columns = new Map<string, Series>();
    for (const name of listOf(attributes["column-order"])) {
      const series = await this.series(tree, nodeIn(node, name));
      // Release 0.7 keeps the categories apart.
      const apart = nodeIn(node, `__categories/${name}`);
      const categories = await this.series(tree, apart);
      if (series?.values.length !== index.values.length)
        this.skip(
          tree,
          nodeIn(node, name),
          series ? "has another length than the index" : "is missing or of an unknown kind",
        );
      else
        columns.set(
          name,
          categories
            ? { ...series, categories: categories.values, isOrdered: Boolean((await tree.attributes(apart)).ordered) }
            : series,
        );
    }
    return {
      index: index.categories ? seriesTexts(index) : index.values,
      indexName: indexName === "_index" ? undefined : indexName,
      columns,
    };
  }

  private async sparse(tree: Tree, node: string, attributes: Record<string, unknown>): Promise<Sheet> {
    const [rowCount, columnCount] = listOf(attributes.shape ?? attributes.h5sparse_shape).map(Number);
    const isByRow = !String(attributes["encoding-type"] ?? attributes.h5sparse_format).startsWith("csc");
    const data = await tree.array(nodeIn(node, "data"));
    const check = (places: Int32Array, count: number): void => {
      for (let i = 0; i < places.length; i++)
        if (places[i] >>> 0 >= count) throw new FileError(tree.path, `${node} has a value outside its stated shape`);
    };
    return {
      is: "sheet",
      ...{
        rowCount,
        columnCount,
        type: numberType(data),
        isDense: false,
        orderedByRow: isByRow,
        entryCount: data.shape[0],
      },
      scan: (visit) =>
        this.withTree((open) =>
          scanCompressed(open, node, isByRow, isByRow ? rowCount : columnCount, (block) => {
            check(isByRow ? block.features : block.cells, isByRow ? columnCount : rowCount);
            visit(block);
          }),
        ),
    };
  }

  private dense(node: string, array: TreeArray): Sheet {
    const [rowCount, columnCount] = array.shape;
    const scan: Sheet["scan"] = (visit) =>
      this.withTree(async (tree) => {
        const open = await tree.array(node);
        const wanted = Math.ceil(BLOCK_ENTRIES / (columnCount || 1));
        const step = open.chunkRows > 30 * wanted ? 30 * wanted : Math.ceil(wanted / open.chunkRows) * open.chunkRows;
        for (let from = 0; from < rowCount; from += step) {
          const { values } = await open.read(from, Math.min(rowCount, from + step));
          const [cells, features] = [new Int32Array(values.length), new Int32Array(values.length)];
          for (let row = from, at = 0; at < values.length; row++)
            for (let column = 0; column < columnCount; column++, at++) {
              cells[at] = row;
              features[at] = column;
            }
          visit({ cells, features, values });
          await setImmediate();
        }
      });
    return {
      is: "sheet",
      rowCount,
      columnCount,
      type: numberType(array),
      isDense: true,
      orderedByRow: true,
      entryCount: rowCount * columnCount,
      scan,
    };
  }

  /** Undefined for null, and for what is not there or cannot be read. */
  async value(tree: Tree, node: string, depth = 0): Promise<Stored | undefined> {
    const kind = await tree.kindOf(node);
    const attributes = kind ? await tree.attributes(node) : {};
    const encoding = listOf(attributes["encoding-type"]).at(0) ?? "";
    if (!kind || encoding === "null") return undefined;
    if (depth > MAX_DEPTH) return this.skip(tree, node, `nests deeper than ${MAX_DEPTH} levels`);
    if (/^cs[rc]_matrix$/.test(encoding) || "h5sparse_format" in attributes) return this.sparse(tree, node, attributes);
    if (encoding === "dataframe") return { is: "frame", ...(await this.frame(tree, node)) };
    if (kind === "group" && ["", "dict", "raw"].includes(encoding))
      return { is: "dict", members: await this.members(tree, node, depth + 1) };
    const array = kind === "array" && encoding !== "rec-array" ? await tree.array(node) : undefined;
    if (array?.shape.length === 2 && array.type in NUMBER_TYPES) return this.dense(node, array);
    const series = /awkward|rec-array/.test(encoding) ? undefined : await this.series(tree, node);
    return series
      ? { is: "array", shape: array?.shape ?? [series.values.length], ...series }
      : this.skip(tree, node, `is of a kind that Stroma does not read (${encoding || "records"})`);
  }

  async members(tree: Tree, node: string, depth = 0): Promise<Members> {
    const members: Members = new Map();
    if ((await tree.kindOf(node)) === "array") {
      const array = await tree.array(node);
      for (const [name, values] of array.type === "records" ? (array.fields?.() ?? []) : [])
        members.set(name, { is: "array", shape: [array.shape[0], values.length / array.shape[0]], values });
    }
    for (const name of tree.children(node)) {
      const value = await this.value(tree, nodeIn(node, name), depth);
      if (value) members.set(name, value);
    }
    return members;
  }

  async group(tree: Tree, group: MemberGroup): Promise<Members> {
    const early = group === "raw" && (await this.value(tree, nodeIn(this.root, "raw.X")));
    if (!early) return this.members(tree, nodeIn(this.root, group));
    return new Map<string, Stored>([
      ["X", early],
      ["var", { is: "frame", ...(await this.frame(tree, nodeIn(this.root, "raw.var"))) }],
    ]);
  }

  async link(tree: Tree, obs: Frame): Promise<Link | undefined> {
    const stated = await tree.attributes(this.root);
    const [regions, [regionKey], [instanceKey]] = await Promise.all(
      ["region", "region_key", "instance_key"].map(async (key) =>
        stated.region
          ? listOf(stated[key])
          : textsOf((await this.series(tree, nodeIn(this.root, `uns/spatialdata_attrs/${key}`)))?.values ?? []),
      ),
    );
    if (regions.length === 0) return undefined;
    if (obs.columns.has(regionKey) && obs.columns.has(instanceKey)) return { regions, regionKey, instanceKey };
    return this.skip(
      tree,
      `the link of ${this.root || "the table"} to ${regions.join(", ")}`,
      `needs the columns ${regionKey} and ${instanceKey}`,
    );
  }
}

export async function isAnnData(tree: Tree, node: string): Promise<boolean> {
  return (
    (await tree.kindOf(nodeIn(node, "obs"))) !== undefined && (await tree.kindOf(nodeIn(node, "var"))) !== undefined
  );
}

/** `report` is told of each member that is left out. */
export function readAnnData(
  withTree: WithTree,
  root: string,
  report: (problem: FileError) => void,
): Promise<Annotated> {
  const reader = new Reader(withTree, root, report);
  return withTree(async (tree) => {
    const obs = await reader.frame(tree, nodeIn(root, "obs"));
    const stored = await reader.value(tree, nodeIn(root, "X"));
    const x = stored?.is === "sheet" ? stored : undefined;
    checkShape(tree.path, obs.index.length, x?.columnCount ?? 0);
    const hasVar = (await tree.kindOf(nodeIn(root, "var"))) !== undefined;
    if (x && !hasVar)
      report(
        new FileError(
          tree.path,
          "its folder var is missing, so its genes are known only by their numbers",
          "Copy var from the original; git often ignores that name.",
        ),
      );
    const features = hasVar
      ? await reader.frame(tree, nodeIn(root, "var"))
      : { index: Array.from({ length: x?.columnCount ?? 0 }, (_, column) => String(column)), columns: new Map() };
    if (x && (x.rowCount !== obs.index.length || x.columnCount !== features.index.length))
      throw new FileError(tree.path, "the shape of its X does not fit its obs and var");
    return {
      obs,
      var: features,
      x,
      link: await reader.link(tree, obs),
      members: (group) => withTree((open) => reader.group(open, group)),
    };
  });
}
