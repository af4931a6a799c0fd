#!/usr/bin/env bash
# Writes limma-harmony.json: what edgeR, limma and harmonypy make of the planted data of test/support/study.ts.
# Run it from the repository's root, with Rscript, and a `python` that has harmonypy and pandas.
set -euo pipefail
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT

npx esbuild --bundle --platform=node --log-level=warning --outfile="$work/write.cjs" <<'JS'
import { writeFileSync } from "node:fs";
import { plantedSample, pseudobulk, shiftedPoints } from "./test/support/study";
const write = (name, rows) => writeFileSync(`${__dirname}/${name}`, rows.map((row) => `${row.join()}\n`).join(""));
write("counts.csv", pseudobulk(Array.from({ length: 8 }, (_, s) => plantedSample(s)), "T cell"));
const { rows, batches } = shiftedPoints(900);
write("points.csv", rows.map((row, i) => [batches[i], ...row]));
JS
STROMA_TEST_ROOT="$work" node "$work/write.cjs"

Rscript - "$work" <<'R'
suppressMessages(library(edgeR))
work <- commandArgs(TRUE)[1]
counts <- as.matrix(read.csv(file.path(work, "counts.csv"), header = FALSE))
rownames(counts) <- paste0("G", seq_len(nrow(counts)) - 1)
treated <- 0:7 %% 2
design <- model.matrix(~ treated + factor((0:7 %/% 2) %% 2))
libraries <- calcNormFactors(DGEList(counts[filterByExpr(counts, group = treated), ]))
tests <- topTable(eBayes(lmFit(voom(libraries, design), design)), coef = 2, number = Inf, sort.by = "none", confint = TRUE)
write.csv(tests, file.path(work, "tests.csv"))
writeLines(sapply(c("limma", "edgeR"), function(name) paste(name, packageVersion(name))), file.path(work, "versions"))
R

python - "$work" >"$(dirname "$0")/limma-harmony.json" <<'PY'
import json, sys
from importlib.metadata import version
import harmonypy, numpy, pandas
work = sys.argv[1]
table = numpy.loadtxt(f"{work}/points.csv", delimiter=",")
batches = pandas.DataFrame({"batch": table[:, 0].astype(str)})
corrected = harmonypy.run_harmony(table[:, 1:], batches, "batch", lamb=1, verbose=False).Z_corr
tests = pandas.read_csv(f"{work}/tests.csv", index_col=0)[["logFC", "CI.L", "t", "P.Value", "adj.P.Val"]]
print(json.dumps({
    "versions": [*open(f"{work}/versions").read().splitlines(), f"harmonypy {version('harmonypy')}"],
    "tests": {gene: [float(f"{value:.7g}") for value in row] for gene, row in tests.iterrows()},
    "firstCorrected": numpy.round(numpy.asarray(corrected, float).reshape(900, 10)[:180], 2).tolist(),
}, separators=(",", ":")))
PY
