# Times R's survey package on the job of office.py and prints JSON.  Usage: Rscript office.R FOLDER
# The clock starts with a data frame of households that holds a column for each target that is not redundant.
suppressPackageStartupMessages({ library(survey); library(MASS); library(Matrix) })
folder <- commandArgs(TRUE)[1]
people <- read.csv(file.path(folder, "people.csv"), colClasses = c(sex = "character"))
totals <- read.csv(file.path(folder, "totals.csv"))
terms <- list(c("region", "sex", "age"), c("origin", "sex"), c("region", "size"), c("region", "tenure"))
first <- !duplicated(people$hid)

x <- do.call(cbind, lapply(seq_along(terms), function(k) {
  own <- totals[totals$term == k - 1, ]
  rows <- if (own$per[1] == "per") people[first, ] else people
  cell <- match(do.call(paste, c(rows[terms[[k]]], sep = "*")), own$category)
  sparseMatrix(rows$hid + 1, cell, x = 1, dims = c(sum(first), nrow(own)))
}))
decomposed <- qr(as.matrix(crossprod(x)))
kept <- sort(decomposed$pivot[seq_len(decomposed$rank)])
names <- paste0("x", kept)
households <- cbind(people[first, c("region", "psu", "d")], setNames(lapply(kept, function(j) x[, j]), names))

seconds <- system.time({
  design <- svydesign(~psu, strata = ~region, weights = ~d, data = households)
  w <- weights(calibrate(design, reformulate(c("0", names)), totals$total[kept], calfun = "logit",
                         bounds = c(0.3, 3), epsilon = 1e-8, sparse = TRUE))
})[[3]]
writeLines(format(w, digits = 15), file.path(folder, "theirs.txt"))
cat(sprintf('{"name": "R survey %s", "seconds": %g}\n', packageVersion("survey"), seconds))
