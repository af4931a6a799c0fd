import { FileError, messageOf, reading } from "../../support/errors";
import { readText } from "./decode";

const MAX_DEPTH = 100;

function isTooDeep(text: string): boolean {
  let [depth, inString] = [0, false];
  for (let i = 0; i < text.length; i++) {
    const character = text[i];
    if (character === '"') inString = !inString;
    else if (inString) i += character === "\\" ? 1 : 0;
    else if (character === "]" || character === "}") depth--;
    else if ((character === "[" || character === "{") && ++depth > MAX_DEPTH) return true;
  }
  return false;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Python writes NaN and Infinity bare, which JSON does not allow; they are read as null. */
export function parseLenientJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return JSON.parse(text.replace(/"(?:[^"\\]|\\.)*"|NaN|-?Infinity/g, (word) => (word[0] === '"' ? word : "null")));
  }
}

function parseFile(path: string, text: string): unknown {
  try {
    return parseLenientJson(text);
  } catch (error) {
    const [detail] = messageOf(error).split(/ at position|\n/);
    const position = /at position (\d+)/.exec(messageOf(error))?.[1];
    const place = position ? ` on line ${text.slice(0, Number(position)).split("\n").length}` : "";
    throw new FileError(
      path,
      `it is incomplete or is not JSON (${detail.slice(0, 200)}${place})`,
      "Copy it again or, if it was edited, mend it: JSON has no comments, and no comma before a closing bracket.",
    );
  }
}

/** With `allowsList`, a list at the top comes back as the member `features`, as QuPath writes GeoJSON. */
export function readJsonObject(path: string, allowsList = false): Promise<Record<string, unknown>> {
  return reading(path, "JSON", async () => {
    const text = await readText(path);
    if (isTooDeep(text)) throw new FileError(path, `it nests deeper than the limit of ${MAX_DEPTH} levels`);
    const value = parseFile(path, text);
    if (allowsList && Array.isArray(value)) return { features: value };
    if (!isRecord(value)) throw new FileError(path, "it does not hold a JSON object");
    return value;
  });
}

/** The value at a path of keys, in any letter case; undefined if a step is missing. */
export function dig(value: unknown, ...keys: string[]): unknown {
  return keys.reduce<unknown>((parent, key) => {
    if (!isRecord(parent)) return undefined;
    return parent[key] ?? Object.entries(parent).find(([name]) => name.trim().toLowerCase() === key)?.[1];
  }, value);
}
