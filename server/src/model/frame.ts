/** Typed columns, which keep the types that they were stored with. */
import { categoryColumn, type Column } from "./columns";

export const NUMBER_TYPES = {
  int8: Int8Array,
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int64: BigInt64Array,
  uint64: BigUint64Array,
  float32: Float32Array,
  float64: Float64Array,
};

export type NumberType = keyof typeof NUMBER_TYPES;
/** Numbers that arithmetic can use. 64-bit integers are held as doubles there. */
export type Numbers =
  Int8Array | Uint8Array | Int16Array | Uint16Array | Int32Array | Uint32Array | Float32Array | Float64Array;
export type StoredNumbers = Numbers | BigInt64Array | BigUint64Array;
export type Vector = StoredNumbers | string[];

export interface Series {
  /** With `categories`, the codes; −1 is missing. */
  values: Vector;
  categories?: Vector;
  isOrdered?: boolean;
  isBoolean?: boolean;
  /** 1 where the value is missing. */
  missing?: Uint8Array;
}

export interface Frame {
  index: Vector;
  indexName?: string;
  columns: Map<string, Series>;
}

export function typeOf(values: StoredNumbers): NumberType {
  return (Object.keys(NUMBER_TYPES) as NumberType[]).find((type) => values instanceof NUMBER_TYPES[type]) ?? "float64";
}

export function allocate(type: NumberType, length: number): Numbers {
  return type === "int64" || type === "uint64" ? new Float64Array(length) : new NUMBER_TYPES[type](length);
}

export function storedAs(type: NumberType, values: ArrayLike<number>): StoredNumbers {
  if (values instanceof NUMBER_TYPES[type]) return values;
  if (type !== "int64" && type !== "uint64") return new NUMBER_TYPES[type](values);
  const halves = new Int32Array(2 * values.length);
  for (let i = 0; i < values.length; i++) {
    halves[2 * i] = values[i];
    halves[2 * i + 1] = Math.floor(values[i] / 2 ** 32);
  }
  return new NUMBER_TYPES[type](halves.buffer);
}

/** Typed arrays stay as they are, and 64-bit integers become doubles. */
export function asNumbers(data: StoredNumbers): Numbers {
  if (!(data instanceof BigInt64Array || data instanceof BigUint64Array)) return data;
  const halves = new Int32Array(data.buffer, data.byteOffset, 2 * data.length);
  const values = new Float64Array(data.length);
  const isSigned = data instanceof BigInt64Array;
  for (let i = 0; i < values.length; i++) {
    const high = halves[2 * i + 1];
    values[i] = (halves[2 * i] >>> 0) + (isSigned ? high : high >>> 0) * 2 ** 32;
  }
  return values;
}

export function textsOf(values: Vector): string[] {
  return Array.isArray(values) ? values : Array.from(values as ArrayLike<number | bigint>, String);
}

/** A missing value is empty text. */
export function seriesTexts({ values, categories, isBoolean, missing }: Series): string[] {
  const names = categories ? textsOf(categories) : isBoolean ? ["false", "true"] : undefined;
  const texts = names ? Array.from(asNumbers(values as StoredNumbers), (code) => names[code] ?? "") : textsOf(values);
  return missing ? texts.map((text, i) => (missing[i] ? "" : text)) : texts;
}

export function isNumeric({ values, categories }: Series): boolean {
  return !categories && !Array.isArray(values);
}

/** Of a numeric series. A missing value is NaN. */
export function seriesNumbers({ values, missing }: Series): Float64Array {
  const numbers = new Float64Array(asNumbers(values as StoredNumbers));
  return missing ? numbers.map((value, i) => (missing[i] ? NaN : value)) : numbers;
}

export function columnOf(series: Series): Column {
  if (series.categories)
    return {
      kind: "category",
      codes: new Int32Array(asNumbers(series.values as StoredNumbers)),
      categories: textsOf(series.categories),
    };
  return isNumeric(series) && !series.isBoolean
    ? { kind: "number", values: seriesNumbers(series) }
    : categoryColumn(seriesTexts(series));
}

export function seriesOf(column: Column): Series {
  return column.kind === "number" ? { values: column.values } : { values: column.codes, categories: column.categories };
}

/** `width` values make a row. */
export function takeVector<T extends Vector>(values: T, rows: Int32Array, width = 1): T {
  const taken = new (values.constructor as new (length: number) => unknown[])(rows.length * width);
  for (let i = 0; i < rows.length; i++)
    for (let d = 0; d < width; d++) taken[i * width + d] = values[rows[i] * width + d];
  return taken as T;
}

export function takeSeries(series: Series, rows: Int32Array, width = 1): Series {
  return {
    ...series,
    values: takeVector(series.values, rows, width),
    missing: series.missing && takeVector(series.missing, rows, width),
  };
}

export function takeFrame(frame: Frame, rows: Int32Array): Frame {
  return {
    ...frame,
    index: takeVector(frame.index, rows),
    columns: new Map([...frame.columns].map(([name, series]) => [name, takeSeries(series, rows)])),
  };
}

/** End to end. Numbers of differing types become doubles, and numbers beside text become text. */
export function joinVectors(parts: Vector[]): Vector {
  if (parts.some(Array.isArray)) return parts.flatMap(textsOf);
  const numbers = parts as StoredNumbers[];
  const isUniform = numbers.every((part) => part.constructor === numbers[0].constructor);
  const whole = new NUMBER_TYPES[isUniform && parts.length > 0 ? typeOf(numbers[0]) : "float64"](
    numbers.reduce((length, part) => length + part.length, 0),
  );
  numbers.reduce((at, part) => (whole.set((isUniform ? part : asNumbers(part)) as never, at), at + part.length), 0);
  return whole;
}

/** A repeated name gets -1, -2, … */
export function madeUnique(names: string[]): string[] {
  const taken = new Set(names);
  if (taken.size === names.length) return names;
  const uses = new Map<string, number>();
  return names.map((name) => {
    let number = uses.get(name) ?? 0;
    while (number > 0 && taken.has(`${name}-${number}`)) number++;
    uses.set(name, number + 1);
    taken.add(`${name}-${number}`.replace(/-0$/, ""));
    return number === 0 ? name : `${name}-${number}`;
  });
}
