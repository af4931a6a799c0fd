/** Text that is not Unicode. Its code page is not written in it, so it is read as Western only where that is plausible. */
import { FileError, UserError } from "../../support/errors";

export const RESAVE = 'Save it as UTF-8 (in Excel, "CSV UTF-8").';

/** What Western text does not have, and other alphabets show when they are read as Western. */
const FOREIGN = new RegExp(
  [
    // Cyrillic, Greek and East Asian words have no ASCII letters.
    "[^\\0-\\x7f]{3}",
    "(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])",
    // Central European, Baltic and Turkish letters, and those of a Mac or of DOS.
    "[\\x80-\\x9fƒ†‡ˆ‰‹›˜ŠšŽžŸ¡¢¤¦¨¬¯¸ÐðÞþÝý]",
    "[A-Za-z][ìòù¹³¿¾¼£¥ªº‚„•…][A-Za-z]",
    // UTF-8, in a file that was joined from two.
    "[ÂÃ][\\xa0-\\xbf]",
  ].join("|"),
  "u",
);

function decoderFor(codePage: string): TextDecoder {
  try {
    return new TextDecoder(codePage);
  } catch {
    throw new UserError(
      `STROMA_CODE_PAGE is "${codePage}", which is unknown. Use a name such as windows-1250 or shift_jis.`,
    );
  }
}

/** A function for a file's pieces, in their order. `line` is the piece's first. */
export function legacyDecoder(path: string): (bytes: Buffer, line: number) => string {
  const named = process.env.STROMA_CODE_PAGE;
  const decoder = decoderFor(named || "windows-1252");
  return (bytes, line) => {
    const text = decoder.decode(bytes, { stream: true });
    const doubtful = named ? -1 : text.search(FOREIGN);
    if (doubtful < 0) return text;
    throw new FileError(
      path,
      `line ${line + text.slice(0, doubtful).split("\n").length - 1} has a character in an old code page that is not the Western one`,
      `${RESAVE} Or name its code page, such as windows-1250, in STROMA_CODE_PAGE (in the editor, stroma.codePage).`,
    );
  };
}
