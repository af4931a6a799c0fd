# Writes singler-seurat.json: what SingleR and Seurat make of the tests' planted cells. Usage: Rscript make-r-reference.R REFERENCE.csv RUN.csv
# The files are referenceFile(referenceCells()) and runFile(queryCells(400)) of test/support/atlas.ts.
suppressMessages({ library(SingleR); library(Seurat) })
tables <- lapply(commandArgs(TRUE), read.csv, row.names = 1, check.names = FALSE)
labels <- tables[[1]]$cell_type
reference <- t(as.matrix(tables[[1]][, -1]))
query <- t(as.matrix(tables[[2]][, -(1:2)]))

singler <- SingleR(query, log2(t(t(reference) / colSums(reference)) * mean(colSums(reference)) + 1), labels)
prepare <- function(counts, name) NormalizeData(CreateSeuratObject(`colnames<-`(counts, paste0(name, colnames(counts)))), verbose = FALSE)
atlas <- RunPCA(ScaleData(FindVariableFeatures(prepare(reference, "r"), verbose = FALSE), verbose = FALSE), npcs = 20, approx = FALSE, verbose = FALSE)
run <- FindVariableFeatures(prepare(query, "q"), nfeatures = 100, verbose = FALSE)
anchors <- FindTransferAnchors(atlas, run, dims = 1:20, reference.reduction = "pca", k.filter = NA, nn.method = "rann", verbose = FALSE)
transferred <- TransferData(anchors, labels, dims = 1:20, verbose = FALSE)
run <- FindNeighbors(RunPCA(ScaleData(run, verbose = FALSE), npcs = 10, approx = FALSE, verbose = FALSE), dims = 1:10, nn.method = "rann", verbose = FALSE)
run <- FindClusters(run, verbose = FALSE)

jsonlite::write_json(list(
  versions = sapply(c("SingleR", "Seurat"), function(name) format(packageVersion(name))),
  singler = list(labels = singler$labels, types = colnames(singler$scores), firstScores = unname(singler$scores[1:20, ])),
  anchors = paste0("c", anchors@anchors[, 1] - 1, " c", anchors@anchors[, 2] - 1),
  transferred = list(labels = transferred$predicted.id, scores = round(transferred$prediction.score.max, 3)),
  variableGenes = VariableFeatures(run),
  clusters = as.integer(Idents(run))
), "singler-seurat.json", digits = 7)
