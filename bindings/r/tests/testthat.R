library(testthat)
library(farmetrics)

test_check("farmetrics")
