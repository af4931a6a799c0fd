import { SKIP } from "../../compute/sites/search";
import { UNKNOWN_IN_QUERY, UNKNOWN_IN_TEXT } from "../../compute/sites/tolerance";

export const BASES = "ACGTN";

/** The code of each byte of a FASTA file. Case does not matter, and U is T. */
export const ALPHABET = Uint8Array.from({ length: 256 }, (_, byte) => {
  const code = "ACGT".indexOf(String.fromCharCode(byte).toUpperCase().replace("U", "T"));
  return byte <= 32 || byte > 126 ? SKIP : code < 0 ? UNKNOWN_IN_TEXT : code;
});

export function queryCodes(sequence: string): Uint8Array {
  const codes = new Uint8Array(sequence.length);
  for (let i = 0; i < codes.length; i++) {
    const code = ALPHABET[sequence.charCodeAt(i)];
    codes[i] = code < UNKNOWN_IN_TEXT ? code : UNKNOWN_IN_QUERY;
  }
  return codes;
}

const PAIRS = ["AT", "UA", "TA", "CG", "GC", "RY", "YR", "KM", "MK", "BV", "VB", "DH", "HD"];
const COMPLEMENT = Uint8Array.from({ length: 256 }, (_, byte) => byte);
for (const pair of [...PAIRS, ...PAIRS.map((upper) => upper.toLowerCase())])
  COMPLEMENT[pair.charCodeAt(0)] = pair.charCodeAt(1);

/** Keeps the case. */
export function reverseComplement(sequence: string): string {
  const bytes = Buffer.from(sequence, "latin1").reverse();
  for (let i = 0; i < bytes.length; i++) bytes[i] = COMPLEMENT[bytes[i]];
  return bytes.toString("latin1");
}
