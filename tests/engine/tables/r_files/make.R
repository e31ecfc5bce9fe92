# Writes the made-up R files of these tests, and the self-test's two specimens. Run it in this folder.
library(haven)
poll <- data.frame(
  size = factor(c("small", "large", NA), c("small", "medium", "large")),
  city = c("Z\u00fcrich", iconv("Gen\u00e8ve", "UTF-8", "latin1"), NA),
  n = c(1L, NA, 3L), id = 1:3, yes = c(TRUE, NA, FALSE),
  day = as.Date(c("2020-01-05", NA, "1969-12-31")),
  took = as.difftime(c(1.5, NA, 30), units = "hours")
)
poll$spss <- labelled_spss(c(1, 9, -2), c(Yes = 1, Refused = 9), na_values = 9, na_range = c(-5, -1), label = "Voted")
poll$stata <- labelled(c(1, tagged_na("a"), 2.5), c(One = 1, Skipped = tagged_na("a")))
poll$nested <- list(1, 2:3, NULL)
saveRDS(poll, "poll.rds")
totals <- data.frame(count = c(10, 20), row.names = c("North", "South"))
helper <- function(x) x
save(poll, totals, helper, file = "two.RData", compress = "xz")
saveRDS(1:3, "vector.rds")

specimen <- data.frame(ID = c("007", "123456789012345678", "9"), W = c(1.25, 20.5, 1234.0625))
saveRDS(specimen, "../../../../resources/steelyard_resources/specimens/specimen.rds")
save(specimen, file = "../../../../resources/steelyard_resources/specimens/specimen.rdata")
