import * as z from "zod";
import { PRESETS } from "../../formats/sequences/schema";
import { about, flag } from "../parameters";

const [GENES, MORE, EXPRESSION, FILES] = [
  "Genes and filters",
  "More annotations",
  "Is the off-target expressed?",
  "Other inputs and outputs",
];

const path = (
  group: string | undefined,
  title: string,
  description: string,
  kind = "file",
): z.ZodOptional<z.ZodString> =>
  z
    .string()
    .optional()
    .meta({ ...about(group, title, description), path: kind });

export const probeParameters = z.strictObject({
  query: path(undefined, "Probes", "The panel's probe FASTA, from the vendor. Not needed if it is the input."),
  target: path(undefined, "Transcripts", "A FASTA of the species' spliced transcripts, such as GENCODE's."),
  annotation: path(undefined, "Annotation", "The GFF3 or GTF file of the same release."),
  run: path(
    undefined,
    "Link to run",
    "Its affected genes then carry a warning. Not needed if the run is the input.",
    "folder",
  ),
  padLength: z
    .int()
    .min(0)
    .max(1000)
    .default(0)
    .meta(
      about(undefined, "Pad", "Bases at each end of a probe that need not match. 10 is a usual choice for 40 bases."),
    ),
  maxMismatches: z
    .int()
    .min(-1)
    .max(20)
    .default(-1)
    .meta(
      about(
        undefined,
        "Most mismatches",
        "Differences allowed anywhere in a probe; -1 for off. With neither this nor a pad, a hit is exact.",
      ),
    ),

  oneMismatch: flag(
    false,
    GENES,
    "One mismatch",
    "Allows one substitution and no gap, in place of the two settings above.",
  ),
  indels: flag(true, GENES, "Gaps", "Counts an inserted or skipped base as one of the mismatches."),
  synFile: path(GENES, "Synonyms", "A CSV of a gene's name in the probe file, and its name in the annotation."),
  matchGeneId: flag(
    false,
    GENES,
    "Match by gene id",
    "Takes a hit with the probe's gene id as on target, whatever its name.",
  ),
  excludePseudo: flag(false, GENES, "Leave out pseudogenes", "Hits in them do not count."),
  pcOnly: flag(false, GENES, "Protein-coding only", "Only hits in protein-coding transcripts count."),
  schema: z
    .string()
    .optional()
    .meta(
      about(
        GENES,
        "Annotation schema",
        `${[...PRESETS.keys()].join(", ")}, or five names: row type, and attributes for transcript id, gene id, gene name and type. By default it is detected.`,
      ),
    ),

  secondTarget: path(
    MORE,
    "Second transcripts",
    "Annotations disagree on pseudogenes and non-coding genes, so more of them find more.",
  ),
  secondAnnotation: path(MORE, "Second annotation", "Its schema is detected."),
  thirdTarget: path(MORE, "Third transcripts", "As above."),
  thirdAnnotation: path(MORE, "Third annotation", "Its schema is detected."),
  reference: z
    .string()
    .optional()
    .meta({
      ...about(MORE, "Named references", "NAME=FASTA,ANNOTATION[,PRESET]. Repeat the flag, or put ; between them."),
      repeatable: true,
    }),

  expression: path(
    EXPRESSION,
    "Single-cell reference",
    "Counts from the same tissue: .h5ad, 10x H5, or a MEX folder's matrix.mtx.",
  ),
  labelColumn: z
    .string()
    .optional()
    .meta(
      about(
        EXPRESSION,
        "Cell type column",
        "Of an .h5ad file. Without it all cells are pooled, which can hide a rare type.",
      ),
    ),

  genome: path(FILES, "Genome", "A genome FASTA from which to cut the transcripts, in place of a transcript FASTA."),
  optFolder: path(
    FILES,
    "Earlier output",
    "A folder that OPT or Stroma wrote, to take over without searching again.",
    "folder",
  ),
  minExactMatch: z
    .int()
    .min(10)
    .max(1000)
    .default(20)
    .meta(
      about(
        FILES,
        "Shortest mapped run",
        "A probe is mapped where it shares this many bases in a row. It never limits the hits.",
      ),
    ),
  keepDot: flag(false, FILES, "Keep id versions", "Keeps the .N at the end of gene ids."),
  bam: flag(false, FILES, "BAM", "Writes the alignments as BAM, not SAM."),
  force: flag(false, FILES, "Read the annotation afresh", "Ignores the cached copy."),
});

export type ProbeParameters = z.output<typeof probeParameters>;
