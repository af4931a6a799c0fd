/** Writes AnnData in the encodings of release 0.8, which every later one reads. Matrices are streamed. */
import { MEMBER_GROUPS, type Annotated, type Members, type Sheet, type Stored } from "../../model/annotated";
import {
  allocate,
  asNumbers,
  storedAs,
  textsOf,
  type Frame,
  type Numbers,
  type Series,
  type StoredNumbers,
} from "../../model/frame";
import { nodeIn } from "../tree";
import type { TreeWriter } from "../tree-writer";
import { scanInRowOrder } from "./row-order";

const encoded = (type: string, version: string): Record<string, string> => ({
  "encoding-type": type,
  "encoding-version": version,
});

function writeSeries(
  writer: TreeWriter,
  node: string,
  { values, categories, isOrdered = false, isBoolean, missing }: Series,
  shape = [values.length],
): void {
  const isText = Array.isArray(values);
  if (categories) {
    writer.group(node, { ...encoded("categorical", "0.2.0"), ordered: isOrdered });
    writeSeries(writer, nodeIn(node, "codes"), {
      values: storedAs(
        categories.length < 127 ? "int8" : categories.length < 32_767 ? "int16" : "int32",
        asNumbers(values as StoredNumbers),
      ),
    });
    writeSeries(writer, nodeIn(node, "categories"), { values: categories });
  } else if (missing?.includes(1)) {
    writer.group(node, encoded(`nullable-${isText ? "string-array" : isBoolean ? "boolean" : "integer"}`, "0.1.0"));
    writeSeries(writer, nodeIn(node, "values"), { values, isBoolean });
    writeSeries(writer, nodeIn(node, "mask"), { values: missing, isBoolean: true });
  } else
    writer.array(
      node,
      values,
      shape,
      encoded(shape.length === 0 ? (isText ? "string" : "numeric-scalar") : isText ? "string-array" : "array", "0.2.0"),
      isBoolean,
    );
}

/** A slash would make a column a group. */
const memberName = (name: string): string => name.replace(/[\\/]/g, "_").replace(/^(\.+|_index|zarr\.json|)$/, "$1_");

function writeFrame(writer: TreeWriter, node: string, { index, indexName, columns }: Frame): void {
  const names = [...columns.keys()].map(memberName);
  const indexNode = indexName === undefined || names.includes(indexName) ? "_index" : memberName(indexName);
  writer.group(node, { ...encoded("dataframe", "0.2.0"), _index: indexNode, "column-order": names });
  writeSeries(writer, nodeIn(node, indexNode), { values: index });
  [...columns.values()].forEach((series, c) => writeSeries(writer, nodeIn(node, names[c]), series));
}

async function writeSheet(writer: TreeWriter, node: string, sheet: Sheet): Promise<void> {
  const { rowCount, columnCount, type } = sheet;
  if (sheet.isDense) {
    const rows = writer.growing(node, type, encoded("array", "0.2.0"), columnCount);
    await scanInRowOrder(sheet, ({ values }) => rows.append(values));
    return rows.end(rowCount);
  }
  writer.group(node, { ...encoded("csr_matrix", "0.1.0"), shape: [rowCount, columnCount] });
  const [data, indices] = [
    writer.growing(nodeIn(node, "data"), type),
    writer.growing(nodeIn(node, "indices"), "int32"),
  ];
  const starts: Numbers = allocate("float64", rowCount + 1);
  await scanInRowOrder(sheet, ({ cells, features, values }) => {
    for (let i = 0; i < cells.length; i++) starts[cells[i] + 1]++;
    data.append(values);
    indices.append(features);
  });
  for (let row = 0; row < rowCount; row++) starts[row + 1] += starts[row];
  for (const array of [data, indices]) array.end(starts[rowCount]);
  writer.array(
    nodeIn(node, "indptr"),
    storedAs(starts[rowCount] < 2 ** 31 ? "int32" : "int64", starts),
    [rowCount + 1],
    {},
  );
}

async function writeMembers(writer: TreeWriter, node: string, members: Members, encoding = "dict"): Promise<void> {
  writer.group(node, encoded(encoding, "0.1.0"));
  for (const [name, value] of members) {
    const child = nodeIn(node, memberName(name));
    if (value.is === "sheet") await writeSheet(writer, child, value);
    else if (value.is === "frame") writeFrame(writer, child, value);
    else if (value.is === "dict") await writeMembers(writer, child, value.members);
    else writeSeries(writer, child, value, value.shape);
  }
}

export async function writeAnnData(
  writer: TreeWriter,
  table: Annotated,
  attributes: Record<string, unknown> = {},
): Promise<void> {
  writer.group("", { ...encoded("anndata", "0.1.0"), ...attributes });
  for (const name of ["obs", "var"] as const)
    writeFrame(writer, name, { ...table[name], index: textsOf(table[name].index) });
  if (table.x) await writeSheet(writer, "X", table.x);
  for (const group of MEMBER_GROUPS) {
    const members = new Map(await table.members(group));
    if (group === "uns") members.delete("spatialdata_attrs");
    if (group === "uns" && table.link) {
      const { regions, regionKey, instanceKey } = table.link;
      const text = (values: string[]): Stored => ({
        is: "array",
        shape: values.length === 1 ? [] : [values.length],
        values,
      });
      members.set("spatialdata_attrs", {
        is: "dict",
        members: new Map(
          Object.entries({ region: text(regions), region_key: text([regionKey]), instance_key: text([instanceKey]) }),
        ),
      });
    }
    if (group !== "raw" || members.size > 0)
      await writeMembers(writer, group, members, group === "raw" ? "raw" : "dict");
  }
}
