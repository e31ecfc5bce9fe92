# R's side of crosstabs.py. Arguments: the sample, its margins and its banner. Prints seconds, and the first F.
suppressMessages(library(survey))
arguments <- commandArgs(TRUE)
sample <- read.csv(arguments[1], colClasses = "factor", na.strings = "")
margins <- strsplit(arguments[2], ",")[[1]]
banner <- strsplit(arguments[3], ",")[[1]]
sizes <- sapply(sample[margins], nlevels)
totals <- c(1.2e6, rep(1.2e6 / sizes, sizes - 1))
design <- svydesign(~1, weights = rep(60, nrow(sample)), data = sample)
design <- calibrate(design, reformulate(margins), unname(totals), calfun = "raking")

tests <- c()
spent <- system.time(for (question in setdiff(names(sample), margins)) {
  svymean(reformulate(question), design, na.rm = TRUE)
  for (heading in banner) {
    svyby(reformulate(question), reformulate(heading), design, svymean, na.rm = TRUE)
    tests <- c(tests, svychisq(reformulate(c(question, heading)), design)$statistic)
  }
})
cat(spent[["user.self"]] + spent[["sys.self"]], tests[1])
