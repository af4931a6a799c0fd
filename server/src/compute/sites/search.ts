import { defineTask } from "../workers";
import type { QueryIndex } from "./query-index";
import { Scanner } from "./scanner";
import { UNKNOWN_IN_TEXT, type Site } from "./tolerance";

/** In an alphabet: a byte that is no letter at all, such as a line end. */
export const SKIP = 255;

export interface TextBatch {
  bytes: Uint8Array;
  /** Each text's bytes, and the groups of queries that belong there. */
  texts: { from: number; to: number; homeOf: number[] }[];
}

export interface SiteSearch extends TextBatch {
  index: QueryIndex;
  /** The code of each byte. */
  alphabet: Uint8Array;
  /** The letter of each code, for spelling out what a site holds. */
  letters: string;
  groupOf: Int32Array;
  /** Per query, the longest exact run in a text where it belongs and in any other. All threads raise these. */
  longestRuns: { home: Int32Array; away: Int32Array };
  /** The search gives up once it has more. */
  maxSites: number;
}

export interface BatchSites {
  sites: (Site & { text: number; textLength: number; spelling: string })[];
  letters: number;
  /** Estimated from every 64th letter. */
  unknown: number;
}

function encode(bytes: Uint8Array, from: number, to: number, alphabet: Uint8Array, into: Uint8Array): number {
  let length = 0;
  for (let at = from; at < to; at++) {
    const code = alphabet[bytes[at]];
    if (code !== SKIP) into[length++] = code;
  }
  return length;
}

function raise(values: Int32Array, at: number, value: number): void {
  for (let seen = Atomics.load(values, at); seen < value;) seen = Atomics.compareExchange(values, at, seen, value);
}

export const siteSearchTask = defineTask("sites", (search: SiteSearch): BatchSites => {
  const { bytes, alphabet, groupOf, longestRuns } = search;
  const scanner = new Scanner(search.index);
  const spell = (text: Uint8Array, { from, to }: Site): string =>
    Array.from(text.subarray(from, to), (code) => search.letters[code]).join("");
  const found: BatchSites = { sites: [], letters: 0, unknown: 0 };
  for (const [text, { from, to, homeOf }] of search.texts.entries()) {
    const room = scanner.room(to - from);
    const textLength = encode(bytes, from, to, alphabet, room);
    found.letters += textLength;
    for (let at = 0; at < textLength; at += 64)
      if (room[at] === UNKNOWN_IN_TEXT) found.unknown += Math.min(64, textLength - at);
    const onRun = (query: number, length: number): void =>
      raise(homeOf.includes(groupOf[query]) ? longestRuns.home : longestRuns.away, query, length);
    for (const site of scanner.scan(textLength, onRun))
      found.sites.push({ ...site, text, textLength, spelling: spell(room, site) });
    if (found.sites.length > search.maxSites) break;
  }
  return found;
});
