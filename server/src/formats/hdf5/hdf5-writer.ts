import type { Dataset, Group } from "h5wasm/node";
import { storedAs, type StoredNumbers } from "../../model/frame";
import type { Attributes, TreeWriter } from "../tree-writer";
import { retype } from "./retype";
import { hdf5 } from "./library";

const CHUNK_VALUES = 1 << 16;

/** The library writes a view's whole buffer. */
const alone = (values: StoredNumbers): StoredNumbers =>
  values.byteLength === values.buffer.byteLength ? values : values.slice();

const addressOf = (dataset: Dataset): number =>
  Number(Buffer.from(dataset.create_reference().ref_data).readBigUInt64LE());

function annotate(entity: Group | Dataset, attributes: Attributes = {}): void {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "boolean") entity.create_attribute(name, Number(value), null, "<b");
    else if (!Array.isArray(value) || typeof value[0] === "string")
      entity.create_attribute(name, value as string | string[]);
    else entity.create_attribute(name, storedAs("int64", value as number[]), [value.length]);
  }
}

/** Like anndata, it does not compress. */
export async function writeHdf5(path: string, write: (writer: TreeWriter) => Promise<void>): Promise<void> {
  const file = new (await hdf5()).File(path, "w");
  const [booleans, longs]: number[][] = [[], []];
  try {
    await write({
      group: (node, attributes) => annotate(node === "" ? file : file.create_group(node), attributes),
      array(name, values, shape, attributes, isBoolean) {
        const data = Array.isArray(values) ? values : isBoolean ? new Int8Array(values as Uint8Array) : alone(values);
        const dataset = file.create_dataset({ name, data, shape, dtype: Array.isArray(values) ? "S" : undefined });
        annotate(dataset, attributes);
        if (isBoolean) booleans.push(addressOf(dataset));
        else if (data instanceof BigInt64Array || data instanceof BigUint64Array) longs.push(addressOf(dataset));
      },
      growing(name, type, attributes, width) {
        const rest = width === undefined ? [] : [width];
        const chunks = [Math.ceil(CHUNK_VALUES / (width || 1)), ...rest.map((length) => length || 1)];
        const dataset = file.create_dataset({
          name,
          data: storedAs(type, []),
          shape: [0, ...rest],
          maxshape: [null, ...rest.map(() => null)],
          chunks,
        });
        annotate(dataset, attributes);
        if (type.endsWith("int64")) longs.push(addressOf(dataset));
        let rows = 0;
        return {
          append(values) {
            if (values.length === 0) return;
            const range: [number, number] = [rows, (rows += values.length / (width ?? 1))];
            dataset.resize([rows, ...rest]);
            dataset.write_slice([range], alone(storedAs(type, values)));
          },
          end: (rowCount) => void dataset.resize([rowCount, ...rest]),
        };
      },
    });
  } finally {
    file.close();
  }
  await retype(path, booleans, longs);
}
