/** What gene each transcript belongs to. */
import { eachGffRow } from "./gff";
import { TYPE_ATTRIBUTES, wrongSchema, type Schema } from "./schema";

export const NONE = "None";
const MAX_TRANSCRIPTS = 10_000_000;

export interface Transcript {
  id: string;
  geneId: string;
  gene: string;
  type: string;
}

/** In CHESS the number after the dot is the gene, not a version. */
export function withoutVersion(id: string): string {
  return /^CHS\.\d+$/.test(id) ? id : id.replace(/\.\d+$/, "");
}

/** Commas and tabs would break the lists of the output tables. */
function listable(text: string): string {
  return /[,\t\r\n]/.test(text) ? text.replaceAll(",", ";").replace(/[\t\r\n]/g, " ") : text;
}

export async function readAnnotation(path: string, schema: Schema, keepDot: boolean): Promise<Transcript[]> {
  const [rowTypes, idKey, parentKey, nameKey, typeKey] = schema;
  const [wanted, typesSeen, keysSeen] = [new Set(rowTypes.split("+")), new Set<string>(), new Set<string>()];
  const transcripts: Transcript[] = [];
  const some = (names: Iterable<string>): string => [...names].slice(0, 25).join(", ") || "none";
  const wants = (type: string): boolean => {
    if (transcripts.length === 0 && typesSeen.size < 100) typesSeen.add(type);
    return wanted.has(type);
  };
  await eachGffRow(path, wants, ({ line, attributes }) => {
    const required = (key: string): string => {
      const value = attributes.get(key);
      if (value === undefined)
        throw wrongSchema(path, `line ${line} has no ${key} (its attributes are ${some(attributes.keys())})`, schema);
      return listable(value);
    };
    const [id, parent] = [required(idKey), required(parentKey)];
    const [gene, type] = [nameKey, typeKey].map((key) => listable(attributes.get(key) ?? NONE));
    if (transcripts.push({ id, geneId: keepDot ? parent : withoutVersion(parent), gene, type }) > MAX_TRANSCRIPTS)
      throw wrongSchema(path, "it passes the limit of 10 million transcripts", schema);
    if (transcripts.length < 100) for (const key of attributes.keys()) keysSeen.add(key);
  });
  if (transcripts.length === 0)
    throw wrongSchema(path, `it has no row of type ${rowTypes} (its types are ${some(typesSeen)})`, schema);
  const lacks = (key: string): never => {
    throw wrongSchema(path, `no transcript has the attribute ${key} (they have ${some(keysSeen)})`, schema);
  };
  if (transcripts.every(({ gene }) => gene === NONE)) lacks(nameKey);
  if (transcripts.every(({ type }) => type === NONE) && TYPE_ATTRIBUTES.some((key) => keysSeen.has(key)))
    lacks(typeKey);
  return transcripts;
}

/** Finds a FASTA's record in the annotation, also where the id is dressed as GENCODE, RefSeq or Ensembl ship it. */
export function transcriptFinder(transcripts: Transcript[]): (id: string) => Transcript | undefined {
  const byId = new Map(transcripts.map((transcript) => [transcript.id, transcript]));
  return (id) =>
    byId.get(id) ??
    byId.get(id.split("|", 1)[0]) ??
    byId.get(`rna-${id}`) ??
    (id.startsWith("ENS") ? byId.get(withoutVersion(id)) : undefined);
}
