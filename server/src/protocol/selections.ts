/** Parts of a run that the user has picked out. */

/** Polygons, each as its outer ring and then its holes. A ring's last vertex joins its first. */
export type Outline = [x: number, y: number][][][];

/** An area of the tissue in µm, which holds the cells whose centres are in it; or cells from anywhere. */
export type SelectionShape = { outline: Outline; cells?: undefined } | { cells: CellBits; outline?: undefined };

export type Selection = SelectionShape & { name: string; color: string };

/** `file` is its GeoJSON, which any analysis takes as `--selection`. */
export type StoredSelection = Selection & { file: string };

export type SelectionFormat = "geojson" | "outline" | "cells" | "genes";

export interface SelectionGene {
  gene: string;
  /** Counts inside the selection. */
  total: number;
  /** Of the gene's share of all counts, inside against the other side. */
  log2fc: number;
}

/** One bit for each of the view's cells, in Base64. A million cells take 170 kB. */
export type CellBits = string;

export function packCells(isIn: Uint8Array): CellBits {
  const bytes = new Uint8Array((isIn.length + 7) >> 3);
  for (let cell = 0; cell < isIn.length; cell++) if (isIn[cell]) bytes[cell >> 3] |= 1 << (cell & 7);
  let text = "";
  for (let at = 0; at < bytes.length; at += 8192) text += String.fromCharCode(...bytes.subarray(at, at + 8192));
  return btoa(text);
}

export function unpackCells(bits: CellBits, cellCount: number): Uint8Array {
  const [text, isIn] = [atob(bits), new Uint8Array(cellCount)];
  for (let cell = 0; cell < cellCount; cell++) isIn[cell] = (text.charCodeAt(cell >> 3) >> (cell & 7)) & 1;
  return isIn;
}
