test_that("a dearer crop takes land from the others", {
  areas <- subset(fm_table(quietly(fm_simulate(arable_fit, soya)), "changes"), quantity == "area")
  expect_gt(areas$percent_change[areas$crop == "soya"], 1)
  expect_equal(sum(areas$scenario), sum(areas$baseline))
})

test_that("a vector of one value serves as a list, and a vector with names as a table", {
  answer <- function(scenario) all_tables(quietly(fm_simulate(arable_fit, scenario)))
  expect_identical(answer(list(price = c(soya = "+20%"), subsidy = list())), answer(soya))
  paid <- function(crops) answer(list(payment = list(list(name = "protein", per_hectare = 50, crops = crops))))
  expect_identical(paid("soya"), paid(list("soya")))
  expect_identical(unique(answer(list(price = list(soya = c("+10%", "+20%"))))$changes$step), 1:2)
  again <- quietly(fm_fit(fm_record(arable_fit)$settings, arable))
  expect_identical(all_tables(again), all_tables(arable_fit))
})

test_that("a fit survives saveRDS, and the loss of the folder that it came from", {
  folder <- tempfile()
  file <- tempfile()
  on.exit(unlink(file))
  fm_write(arable_fit, folder)
  opened <- fm_open(folder)
  unlink(folder, recursive = TRUE)
  for (fit in list(opened, arable_fit)) {
    saveRDS(fit, file)
    again <- readRDS(file)
    expect_identical(all_tables(again), all_tables(arable_fit))
    expect_identical(all_tables(quietly(fm_simulate(again, soya))), all_tables(quietly(fm_simulate(arable_fit, soya))))
  }
  expect_identical(capture.output(again), capture.output(arable_fit))
  again$handle <- again$handle[1:100]
  expect_refusal(fm_table(again, "parameters"), "damaged")
})

test_that("a saved confidential fit names no farm", {
  arable$farm <- paste0("secret", arable$farm)
  arable$yield_maize[1] <- 5000
  has_farms <- function(...) length(grepRaw("secret", serialize(quietly(fm_fit(arable_spec, arable, ...)), NULL))) > 0
  expect_true(has_farms())
  expect_false(has_farms(confidential = TRUE, min_farms = 5))
})

test_that("a forked process can fit, and send its fit back", {
  skip_on_os("windows")
  fits <- parallel::mclapply(1:2, function(seed) quietly(fm_fit(arable_spec, arable)), mc.cores = 2)
  expect_identical(all_tables(fits[[2]]), all_tables(arable_fit))
})

test_that("the usual methods agree with the table of parameters", {
  fit <- quietly(fm_fit(fm_synthetic_spec("allocation"), fm_synthetic("allocation", farms = 15)))
  rows <- subset(fm_table(fit, "parameters"), statistic %in% c("mean", "value"))
  terms <- sprintf("%s[%s]", rows$block, rows$name)
  expect_identical(coef(fit), stats::setNames(rows$estimate, terms))
  expect_identical(confint(fit, terms[2])[1, ], c("2.5 %" = rows$lower[2], "97.5 %" = rows$upper[2]))
  expect_equal(sqrt(diag(vcov(fit))), stats::setNames(rows$std_error, terms))
  expect_identical(vcov(fit), t(vcov(fit)))
  expect_output(print(summary(fit)), "Converged.*Std. Error.*Tables: ")

  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(plot(fit, "use", main = "Uses")$upper, rows$upper[rows$block == "use"])
  expect_setequal(plot(quietly(fm_simulate(arable_fit, soya)))$label, fm_table(arable_fit, "elasticities")$crop)

  skip_if_not_installed("generics")
  expect_identical(generics::tidy(fit)$conf.low, fm_table(fit, "parameters")$lower)
  expect_false(anyDuplicated(generics::tidy(fit)$term) > 0)
  expect_equal(generics::glance(arable_fit)[1:3], data.frame(model = "pmp", status = "converged", nobs = 40))
})

test_that("checks, back-tests and comparisons work", {
  expect_output(print(quietly(fm_check(arable_spec, arable))), "40 farms")
  panel <- fm_synthetic("rotation", farms = 20)
  predictions <- fm_table(quietly(fm_validate(fm_init("pmp", panel), panel, years = 2)), "predictions")
  expect_setequal(predictions$year, max(panel$year) - 0:1)
  answer <- quietly(fm_simulate(arable_fit, soya))
  expect_setequal(fm_table(quietly(fm_compare(a = answer, answer)), "comparison")$folder, c("a", "scenario 2"))
})

test_that("a fit that does not converge warns", {
  spec <- c(fm_synthetic_spec("allocation"), list(allocation = list(max_iterations = 10)))
  farms <- fm_synthetic("allocation", farms = 10)
  expect_match(tryCatch(fm_fit(spec, farms), farmetrics_warning = conditionMessage), "NOT CONVERGED")
  expect_identical(quietly(fm_fit(spec, farms))$status, "not_converged")
})

test_that("an interrupt stops a fit, and leaves R usable", {
  skip_on_os("windows")
  # This fit takes far longer than the second after which the signal comes.
  farms <- fm_synthetic("memc", farms = 1500)
  spec <- fm_synthetic_spec("memc")
  outcome <- tryCatch(interrupt = function(signal) "stopped", {
    system(sprintf("(sleep 1; kill -INT %d)", Sys.getpid()), wait = FALSE)
    fm_fit(spec, farms, threads = 2)
  })
  expect_identical(outcome, "stopped")
  expect_identical(quietly(fm_fit(arable_spec, arable))$status, "converged")
})

test_that("bad input says what is wrong", {
  expect_refusal(fm_fit(c(arable_spec, sead = 1), arable), "`seed`")
  expect_refusal(fm_fit(c(arable_spec, seed = NA), arable), "spec$seed: it cannot be NA")
  expect_refusal(fm_fit(c(arable_spec, model = "dea"), arable), "the same name")
  expect_refusal(fm_fit(c(arable_spec, seed = mean), arable), "spec$seed")
  expect_refusal(fm_fit(arable, arable_spec), "must be a list")
  expect_refusal(fm_fit(arable_spec, arable, 1), "name all its entries")
  expect_refusal(fm_fit(arable_spec, arable, seed = 1.5), "whole number")
  expect_refusal(fm_fit(arable_spec, arable, confidental = TRUE), "`confidential`")
  expect_refusal(fm_fit(arable_spec, arable, uses = "results"), "uses must be results")
  expect_refusal(fm_simulate(arable_fit, list(price = list(soja = "+1%"))), "`soya`")
  expect_refusal(fm_table(arable_fit, "elasticity"), "`elasticities`")
  expect_refusal(fm_compare(), "at least two")
  expect_refusal(vcov(arable_fit), "no covariance")
  expect_refusal(confint(arable_fit, level = 0.9), "0.95")
})
