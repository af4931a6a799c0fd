/** Keeps a table's rows by conditions such as "cell_area > 50; group = B cell, T cell", and its columns by name. */
import { sequence } from "../compute/shared";
import { takeColumns, takeRows, type Annotated } from "../model/annotated";
import { textsOf } from "../model/frame";
import { UserError } from "../support/errors";
import { tableColumns } from "./joins";

const TESTS: Record<string, (value: number, limit: number) => boolean> = {
  "<": (value, limit) => value < limit,
  "<=": (value, limit) => value <= limit,
  ">": (value, limit) => value > limit,
  ">=": (value, limit) => value >= limit,
};

export function listIn(text: string | undefined, separator = /[,;]/): string[] {
  return (text ?? "")
    .split(separator)
    .map((item) => item.trim())
    .filter(Boolean);
}

export function parseConditions(text: string): { key: string; operator: string; value: string }[] {
  return listIn(text, /;/).map((condition) => {
    const [, key = "", operator, value = ""] = /^([^<>=!]+)(<=|>=|!=|==?|<|>)([^<>=].*)$/s.exec(condition) ?? [];
    if (!key.trim() || !value.trim())
      throw new UserError(
        `"${condition}" is no condition. Write a column or gene, one of = != < <= > >=, and a value, such as cell_area > 50.`,
      );
    return { key: key.trim(), operator, value: value.trim().replace(/^(["'])(.*)\1$/, "$2") };
  });
}

/** All conditions must hold. A missing value meets none. */
export async function filterRows(table: Annotated, text: string, layer?: string): Promise<Annotated> {
  const conditions = parseConditions(text);
  const columns = await tableColumns(
    table,
    conditions.map(({ key }) => key),
    layer,
  );
  const tests = conditions.map(({ key, operator, value }, c): ((row: number) => boolean) => {
    const column = columns[c].length === 1 ? columns[c][0][1] : undefined;
    if (!column)
      throw new UserError(
        `The table has no column or gene "${key}". Its columns are: ${[...table.obs.columns.keys()].slice(0, 40).join(", ")}.`,
      );
    const [compare, isKept] = [Object.hasOwn(TESTS, operator) ? TESTS[operator] : undefined, operator !== "!="];
    if (column.kind === "number") {
      const limits = (compare ? [value] : listIn(value)).map(Number);
      if (limits.some(Number.isNaN))
        throw new UserError(`${key} holds numbers, and "${value}" is not one. Write decimals with a point.`);
      return (row) =>
        !Number.isNaN(column.values[row]) &&
        (compare?.(column.values[row], limits[0]) ?? limits.includes(column.values[row]) === isKept);
    }
    if (compare) throw new UserError(`${key} holds names, which ${operator} cannot compare. Use = or !=.`);
    const codes = (column.categories.includes(value) ? [value] : listIn(value)).map((name) => {
      if (!column.categories.includes(name))
        throw new UserError(
          `No row has ${key} = ${name}. Its values are: ${column.categories.slice(0, 40).join(", ")}.`,
        );
      return column.categories.indexOf(name);
    });
    return (row) => column.codes[row] >= 0 && codes.includes(column.codes[row]) === isKept;
  });
  return takeRows(
    table,
    sequence(table.obs.index.length).filter((row) => tests.every((holds) => holds(row))),
  );
}

/** They keep the table's order. */
export function filterGenes(table: Annotated, genes: string[]): Annotated {
  const names = textsOf(table.var.index).map((name) => name.toLowerCase());
  const absent = genes.find((gene) => !names.includes(gene.toLowerCase()));
  if (absent) throw new UserError(`The table has no gene "${absent}". Check its spelling.`);
  const wanted = new Set(genes.map((gene) => gene.toLowerCase()));
  return takeColumns(
    table,
    sequence(names.length).filter((column) => wanted.has(names[column])),
  );
}
