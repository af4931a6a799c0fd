import { defineTask, type Range } from "../workers";
import type { QueryIndex } from "./query-index";
import { Scanner } from "./scanner";
import { UNKNOWN_IN_TEXT, type Site } from "./tolerance";

/** In an alphabet: a byte that is no letter at all, such as a line end. */
export const SKIP = 255;

export interface SiteSearch {
  index: QueryIndex;
  bytes: Uint8Array;
  texts: Range[];
  /** The code of each byte, and the letter of each code. */
  alphabet: Uint8Array;
  letters: string;
  /** The search gives up once it has more. */
  maxSites: number;
}

export interface BatchSites {
  /** `spelling` is what the text holds there. */
  sites: (Site & { text: number; textLength: number; spelling: string })[];
  /** Triples of text, query, and the longest exact run that they share. */
  runs: Int32Array;
  letters: number;
  /** Estimated from every 64th letter. */
  unknown: number;
}

/** Turns bytes into codes, four at a time wherever none of them is to be skipped. */
class Encoder {
  private readonly pairs = new Uint16Array(1 << 16);
  private readonly view: DataView;

  constructor(
    private readonly alphabet: Uint8Array,
    bytes: Uint8Array,
  ) {
    for (let pair = 0; pair < this.pairs.length; pair++)
      this.pairs[pair] = alphabet[pair & 255] | (alphabet[pair >> 8] << 8);
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  encode(from: number, to: number, into: DataView): number {
    const { alphabet, pairs, view } = this;
    let length = 0;
    for (let at = from; at < to; at++) {
      for (; at + 4 < to; at += 4, length += 4) {
        const four = view.getInt32(at, true);
        const codes = pairs[four & 0xffff] | (pairs[four >>> 16] << 16);
        if ((codes & 0x80808080) !== 0) break;
        into.setInt32(length, codes, true);
      }
      const code = alphabet[view.getUint8(at)];
      if (code !== SKIP) into.setUint8(length++, code);
    }
    return length;
  }
}

export const siteSearchTask = defineTask(
  "sites",
  ({ index, bytes, texts, alphabet, letters, maxSites }: SiteSearch): BatchSites => {
    const [scanner, encoder] = [new Scanner(index), new Encoder(alphabet, bytes)];
    const room = scanner.room(texts.reduce((longest, { from, to }) => Math.max(longest, to - from), 0));
    const roomView = new DataView(room.buffer, room.byteOffset);
    const found: Omit<BatchSites, "runs"> = { sites: [], letters: 0, unknown: 0 };
    const [runs, longest] = [[] as number[], new Map<number, number>()];
    const onRun = (query: number, length: number): unknown =>
      longest.set(query, Math.max(length, longest.get(query) ?? 0));
    for (let text = 0; text < texts.length && found.sites.length <= maxSites; text++) {
      const textLength = encoder.encode(texts[text].from, texts[text].to, roomView);
      found.letters += textLength;
      for (let at = 0; at < textLength; at += 64)
        if (room[at] === UNKNOWN_IN_TEXT) found.unknown += Math.min(64, textLength - at);
      for (const { query, from, to, columns } of scanner.scan(textLength, onRun)) {
        const spelling = Buffer.from(room.subarray(from, to).map((code) => letters.charCodeAt(code))).toString(
          "latin1",
        );
        found.sites.push({ query, from, to, columns, text, textLength, spelling });
      }
      if (longest.size === 0) continue;
      for (const [query, length] of longest) runs.push(text, query, length);
      longest.clear();
    }
    return { ...found, runs: Int32Array.from(runs) };
  },
);
