/** Advances in DejaVu Sans, the widest font that a saved figure is drawn in, as shares of the font's size. */
const ADVANCES: [letters: RegExp, share: number][] = [
  [/[ijlI.,:;' ]/, 0.32],
  [/[frt()/-]/, 0.41],
  [/[mwMW%@]/, 0.98],
  [/[A-Z+=<>≤≥]/, 0.75],
  [/[\u2e80-\uffff]/, 1],
];
const USUAL = 0.635;

/** In pixels; an estimate that errs on the wide side. */
export function textWidth(
  item: { fontSize?: number; fontWeight?: string | number; limit?: number },
  text: unknown,
): number {
  const letters = typeof text === "string" || typeof text === "number" ? [...String(text)] : [];
  const shares = letters.reduce(
    (total, letter) => total + (ADVANCES.find(([kind]) => kind.test(letter))?.[1] ?? USUAL),
    0,
  );
  const width = Math.ceil(shares * (item.fontSize ?? 11) * (item.fontWeight === "bold" ? 1.15 : 1));
  return item.limit !== undefined && item.limit > 0 ? Math.min(item.limit, width) : width;
}
