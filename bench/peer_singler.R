# Times SingleR on make_atlas.py's sample of the run, with the reference aggregated. Usage: Rscript peer_singler.R FOLDER THREADS
suppressMessages({ library(SingleR); library(Matrix) })
folder <- commandArgs(TRUE)[1]
threads <- as.integer(commandArgs(TRUE)[2])
read_counts <- function(name) {
  part <- function(kind, path = file.path(folder, paste0(name, ".", kind))) readBin(path, "integer", file.size(path) / 4)
  starts <- part("indptr")
  sparseMatrix(i = part("indices"), p = starts, x = as.numeric(part("data")), index1 = FALSE, dims = c(5000, length(starts) - 1), dimnames = list(paste0("G", 0:4999), NULL))
}
types_of <- function(name) read.csv(file.path(folder, paste0(name, ".csv")))$cell_type
query <- read_counts("run")
reference <- read_counts("reference")
training <- system.time({
  logged <- reference %*% Diagonal(x = mean(colSums(reference)) / colSums(reference))
  logged@x <- log2(logged@x + 1)
  pooled <- aggregateReference(logged, types_of("reference"))
  trained <- trainSingleR(assay(pooled), pooled$label, num.threads = threads)
})[["elapsed"]]
labelling <- system.time(found <- classifySingleR(query, trained, num.threads = threads))[["elapsed"]]
cat(sprintf('{"training": %f, "labelling": %f, "accuracy": %f}\n', training, labelling, mean(found$labels == types_of("run")[seq_len(ncol(query))])))
