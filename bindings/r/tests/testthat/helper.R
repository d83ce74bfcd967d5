quietly <- function(work) suppressWarnings(work, classes = "farmetrics_warning")

expect_refusal <- function(work, message) {
  testthat::expect_error(work, message, fixed = TRUE, class = "farmetrics_input_error")
}

all_tables <- function(results) lapply(stats::setNames(nm = results$tables), farmetrics::fm_table, results = results)

arable <- fm_synthetic("pmp", farms = 40)
arable_spec <- fm_init("pmp", arable)
arable_fit <- quietly(fm_fit(arable_spec, arable))
soya <- list(price = list(soya = "+20%"))
