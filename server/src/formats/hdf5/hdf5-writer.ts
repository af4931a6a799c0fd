import type { Dataset, Group } from "h5wasm/node";
import { storedAs, type StoredNumbers } from "../../model/frame";
import type { Attributes, TreeWriter } from "../tree-writer";
import { hdf5 } from "./library";

const CHUNK_VALUES = 1 << 16;
/** h5py's spelling of a boolean. */
const BOOLEAN = { type: 8, size: 1, signed: true, littleEndian: true, vlen: false, enum_type: { type: 0, nmembers: 2, members: { FALSE: 0, TRUE: 1 } } };

function annotate(entity: Group | Dataset, attributes: Attributes = {}): void {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "boolean") entity.create_attribute(name, Number(value), null, "<b");
    else if (!Array.isArray(value) || typeof value[0] === "string") entity.create_attribute(name, value as string | string[]);
    else entity.create_attribute(name, storedAs("int64", value as number[]), [value.length]);
  }
}

/** Like anndata, it does not compress. */
export async function writeHdf5(path: string, write: (writer: TreeWriter) => Promise<void>): Promise<void> {
  const file = new (await hdf5()).File(path, "w");
  try {
    await write({
      group: (node, attributes) => annotate(node === "" ? file : file.create_group(node), attributes),
      array(name, values, shape, attributes, isBoolean) {
        const dtype = isBoolean ? BOOLEAN : Array.isArray(values) ? "S" : undefined;
        const data = isBoolean ? new Int8Array(values as Uint8Array) : values;
        annotate(file.create_dataset({ name, data, shape, dtype: dtype as never }), attributes);
      },
      growing(name, type, attributes, width) {
        const rest = width === undefined ? [] : [width];
        const chunks = [Math.ceil(CHUNK_VALUES / (width || 1)), ...rest.map((length) => length || 1)];
        const dataset = file.create_dataset({ name, data: storedAs(type, []), shape: [0, ...rest], maxshape: [null, ...rest.map(() => null)], chunks });
        annotate(dataset, attributes);
        let rows = 0;
        return {
          append(values) {
            if (values.length === 0) return;
            const range: [number, number] = [rows, (rows += values.length / (width ?? 1))];
            dataset.resize([rows, ...rest]);
            dataset.write_slice([range], storedAs(type, values) as StoredNumbers & Float64Array);
          },
          end: (rowCount) => void dataset.resize([rowCount, ...rest]),
        };
      },
    });
  } finally {
    file.close();
  }
}
