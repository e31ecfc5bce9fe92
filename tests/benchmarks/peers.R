# Times R's survey package on a bounded logit workload and prints JSON.  Usage: Rscript peers.R FOLDER WORKLOAD
# The clock covers everything from a data frame of text to weights. The sparse form is its fastest.
suppressPackageStartupMessages({ library(survey); library(MASS) })
args <- commandArgs(TRUE)
read <- function(name) {
  x <- read.csv(file.path(args[1], paste0(name, ".csv")), colClasses = "character")
  numbers <- grep("^(d|total|turnover|y[0-9])$", names(x))
  x[numbers] <- lapply(x[numbers], as.numeric)
  x
}
name <- if (args[2] == "W2-logit") "lfs" else "business"
sample <- read(name)
totals <- read(paste0(name, "_totals"))

# For each margin, a factor, the number that is added up, and the totals in the order of the levels.
margins <- function() {
  parts <- split(totals, factor(totals$variable, unique(totals$variable)))
  setNames(lapply(parts, function(part) {
    names <- strsplit(part$variable[1], "*", fixed = TRUE)[[1]]
    key <- do.call(paste, c(sample[setdiff(names, "turnover")], sep = "*"))
    list(f = factor(key, sub("\\*$", "", part$category)), total = part$total,
         x = if ("turnover" %in% names) sample$turnover else 1)
  }), paste0("m", seq_along(parts)))
}

weigh <- function() {
  own <- margins()
  sample[names(own)] <- lapply(own, `[[`, "f")
  design <- if (name == "lfs") svydesign(~psu, strata = ~stratum, weights = ~d, data = sample)
            else svydesign(~1, weights = ~d, data = sample)
  is_count <- sapply(own, function(margin) length(margin$x) == 1)
  # A model matrix leaves out the first level of each later factor, and has interactions last.
  known <- c(own$m1$total, unlist(lapply(own[is_count][-1], function(margin) margin$total[-1])),
             unlist(lapply(own[!is_count], `[[`, "total")))
  terms <- ifelse(is_count, names(own), "m1:turnover")
  weights(calibrate(design, reformulate(c("0", terms)), unname(known), calfun = "logit", bounds = c(0.3, 3),
                    epsilon = 1e-8, sparse = TRUE))
}

times <- NULL
while (length(times) < 15 && sum(times) < 10) times <- c(times, system.time(w <- weigh())[[3]])
miss <- max(sapply(margins(), function(margin) max(abs(rowsum(w * margin$x, margin$f) / margin$total - 1))))
cat(sprintf('{"name": "R survey %s", "seconds": %g, "miss": %g}\n', packageVersion("survey"), median(times), miss))
