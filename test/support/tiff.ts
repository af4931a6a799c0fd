/** A TIFF of square 16-bit pages, each of one value. `claimed` is the side that a page states, if not its own. */
export function tiffOf(pages, description = "") {
  const text = Buffer.from(`${description.padEnd(8)}\0`);
  const parts = [Buffer.from([0x49, 0x49, 42, 0, 0, 0, 0, 0]), text];
  let link = [parts[0], 4];
  for (const { side, value, claimed = side } of pages) {
    const [start, pixels] = [Buffer.concat(parts).length, Buffer.from(new Uint16Array(side * side).fill(value).buffer)];
    const numbers = {
      256: claimed,
      257: claimed,
      258: 16,
      259: 1,
      262: 1,
      270: 8,
      273: start,
      277: 1,
      278: claimed,
      279: pixels.length,
    };
    const directory = Buffer.alloc(6 + 12 * Object.keys(numbers).length);
    let at = directory.writeUInt16LE(Object.keys(numbers).length);
    for (const [tag, number] of Object.entries(numbers)) {
      const isText = tag === "270";
      at = directory.writeUInt16LE(isText ? 2 : 4, directory.writeUInt16LE(Number(tag), at));
      at = directory.writeUInt32LE(number, directory.writeUInt32LE(isText ? text.length : 1, at));
    }
    link[0].writeUInt32LE(start + pixels.length, link[1]);
    link = [directory, at];
    parts.push(pixels, directory);
  }
  return Buffer.concat(parts);
}
