# Labels each folder's query.csv from its reference.csv and labels.csv, all with genes as rows. Usage: Rscript peer_labels.R FOLDER...
suppressMessages({ library(SingleR); library(Seurat) })
read_counts <- function(path) as.matrix(read.csv(path, row.names = 1, check.names = FALSE))

for (folder in commandArgs(TRUE)) {
  query <- read_counts(file.path(folder, "query.csv"))
  reference <- read_counts(file.path(folder, "reference.csv"))[rownames(query), ]
  labels <- read.csv(file.path(folder, "labels.csv"), colClasses = "character")$type
  logged <- log2(t(t(reference) / colSums(reference)) * mean(colSums(reference)) + 1)
  found <- data.frame(cell_id = colnames(query))
  found$`SingleR, classic` <- SingleR(query, logged, labels)$labels
  found$`SingleR, Wilcoxon` <- tryCatch(SingleR(query, logged, labels, de.method = "wilcox")$labels, error = function(e) NA)

  prepare <- function(counts) NormalizeData(CreateSeuratObject(counts), verbose = FALSE)
  atlas <- RunPCA(ScaleData(FindVariableFeatures(prepare(reference), verbose = FALSE), verbose = FALSE), npcs = 30, verbose = FALSE)
  anchors <- FindTransferAnchors(atlas, prepare(query), dims = 1:20, reference.reduction = "pca", k.filter = NA, verbose = FALSE)
  # The default of 50 suits large queries. Small ones do better with fewer, so several are tried.
  for (k in c(5, 10, 20, 50)) {
    found[[paste("Seurat, k.weight", k)]] <- tryCatch(TransferData(anchors, labels, dims = 1:20, k.weight = k, verbose = FALSE)$predicted.id, error = function(e) NA)
  }
  write.csv(found, file.path(folder, "peers.csv"), row.names = FALSE)
}
