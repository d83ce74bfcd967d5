#' Answer scenarios
#'
#' `fm_simulate()` answers a scenario with a fit of `"memc"`, `"pmp"` or `"risk"`. `fm_compare()` sets answers side
#' by side, with the first as the reference.
#'
#' @inheritParams fm_fit
#' @param fit A fit.
#' @param scenario A list with the keys of a scenario file, or the path of such a file.
#' @param ... For `fm_simulate()`, any key of a scenario's `[output]`, such as `confidential = TRUE`. For
#'   `fm_compare()`, the answers, which may have names.
#' @param output A list with keys of `[output]`.
#' @return [Results][fm_table]. An answer has the tables `changes` and `outcomes`, and a comparison has `comparison`.
#' @examples
#' farms <- fm_synthetic("pmp", farms = 30)
#' fit <- fm_fit(fm_init("pmp", farms), farms)
#' dearer <- fm_simulate(fit, list(price = list(soya = "+20%")))
#' head(fm_table(dearer, "changes"))
#' aided <- fm_simulate(fit, list(subsidy = list(soya = "+100")))
#' head(fm_table(fm_compare(price = dearer, subsidy = aided), "comparison"))
#' @export
fm_simulate <- function(fit, scenario, ..., seed = NULL, threads = NULL, progress = interactive()) {
  fresh_results(request(
    "simulate",
    results = handle_of(fit, "the fit"),
    scenario = as_source(scenario, "the scenario"),
    options = as_options(seed = seed, threads = threads, ...),
    progress = progress
  ))
}

#' @rdname fm_simulate
#' @export
fm_compare <- function(..., output = list()) {
  answers <- lapply(list(...), handle_of, "each answer")
  given <- if (is.null(names(answers))) character(length(answers)) else as_utf8(names(answers), "the names")
  names(answers) <- ifelse(nzchar(given), given, paste("scenario", seq_along(answers)))
  fresh_results(request("compare", answers = answers, options = plain_settings(output, "output")))
}

#' Run a study
#'
#' Fits a study's specs and simulates its scenarios as the command does, redoing only what has changed. It writes a
#' folder for each step.
#'
#' @inheritParams fm_fit
#' @param study The path of the study file.
#' @param out The folder of the comparison. By default, `results/NAME` beside `NAME.toml`.
#' @return [Results][fm_table] with the tables `comparison` and `steps`.
#' @examples
#' folder <- tempfile()
#' dir.create(folder)
#' write.csv(fm_synthetic("pmp", farms = 30), file.path(folder, "farms.csv"), row.names = FALSE)
#' writeLines(c(
#'   'model = "pmp"', 'data = { path = "farms.csv", farm = "farm", year = "year" }', "[columns]",
#'   sprintf('%1$s = "%1$s_{crop}"', c("area", "yield", "price", "cost"))
#' ), file.path(folder, "pmp.toml"))
#' writeLines('price.soya = "+20%"', file.path(folder, "soya.toml"))
#' writeLines(c('specs = ["pmp.toml"]', 'scenarios = ["soya.toml"]'), file.path(folder, "study.toml"))
#' fm_table(fm_run(file.path(folder, "study.toml")), "steps")
#' unlink(folder, recursive = TRUE)
#' @export
fm_run <- function(study, ..., out = NULL, seed = NULL, threads = NULL, progress = interactive()) {
  done <- request(
    "run",
    study = as_path(study, "the study"),
    out = if (!is.null(out)) as_path(out, "out"),
    options = as_options(seed = seed, threads = threads, ...),
    progress = progress
  )
  warn_of(done$warnings)
  fresh_results(done$handle)
}
