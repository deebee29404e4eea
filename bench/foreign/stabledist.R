# Times R's stabledist for bench/foreign_peers.py: IN OUT ALPHA BETA.
words <- commandArgs(trailingOnly = TRUE)
x <- readBin(words[1], "double", file.size(words[1]) / 8)
law <- as.numeric(words[3:4])
logpdf <- function() stabledist::dstable(x, law[1], law[2], pm = 1, log = TRUE)
writeBin(logpdf(), words[2])
cat(min(replicate(3, system.time(logpdf())[["elapsed"]])))
