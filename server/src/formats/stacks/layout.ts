/** The names by which the two kinds of MERFISH folder are known. */

export const STATE_FILE = "datastore_state.json";
/** In the layouts 0.6 and 0.2. */
export const FINAL_CALLS = [
  "all_tiles_filtered_decoded_features/decoded_features.parquet",
  "decoded/all_tiles_filtered_decoded_features.parquet",
];
export const PLAIN_FILES = {
  list: /^stacks\.[ct]sv$/i,
  order: /^bit_order\.[ct]sv$/i,
  codebook: /^codebook\.[ct]sv$/i,
  acquisition: /^acquisition\.json$/i,
  darkFrame: /^dark_frame\.tiff?$/i,
  flatFields: /^illuminations(\.ome)?\.tiff?$/i,
};

export function isDatastore(names: string[]): boolean {
  return (
    names.includes(STATE_FILE) || (names.includes("readouts") && names.some((name) => /^(fiducial|polyDT)$/.test(name)))
  );
}

/** Two of the three tables are enough, so that the lack of the third can be named. */
export function isPlainFolder(names: string[]): boolean {
  const has = (pattern: RegExp): boolean => names.some((name) => pattern.test(name));
  return (
    [PLAIN_FILES.list, PLAIN_FILES.order, PLAIN_FILES.codebook].filter(has).length > 1 &&
    (has(PLAIN_FILES.list) || has(/\.tiff?$/i))
  );
}
