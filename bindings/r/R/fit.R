#' Draft a spec
#'
#' Guesses the layout, the crops and the columns from the data's names. What cannot be guessed is `"FILL IN"`, and
#' [fm_fit()] refuses the spec until that is replaced.
#'
#' @param model `"allocation"`, `"memc"`, `"pstr"`, `"dea"`, `"pmp"`, `"rotation"` or `"risk"`.
#' @param data A data frame, or the path of a data file.
#' @return A list with the keys of a spec file.
#' @examples
#' farms <- fm_synthetic("pmp", farms = 30)
#' str(fm_init("pmp", farms))
#' @export
fm_init <- function(model, data) {
  request("draft", model = as_name(model, "the model"), data = as_data(data))
}

pose <- function(operation, spec, data, uses, slopes, ...) {
  request(
    operation,
    spec = as_source(spec, "the spec"),
    data = as_data(data),
    uses = if (!is.null(uses)) handle_of(uses, "uses"),
    slopes = if (!is.null(slopes)) handle_of(slopes, "slopes"),
    ...
  )
}

#' Fit a model
#'
#' `fm_fit()` fits a spec's model, and writes nothing. `fm_check()` only puts the data through the model's checks,
#' and describes them.
#'
#' A factor gives its levels, and a value that `haven` has labelled gives its label or its code, as in a Stata
#' file. `integer64` keeps every digit, and `NA` is missing. A date is text, so give the year a column of its own.
#'
#' @param spec A list with the keys of a spec file, or the path of such a file.
#' @param data A data frame, or the path of a data file. By default, the spec's `path`.
#' @param ... Any key of a spec's `[output]`, such as `confidential = TRUE` or `export = "latex"`.
#' @param uses A fit of `"allocation"`, for each input of the spec that has no column of uses.
#' @param slopes A fit of `"memc"`, for the slopes of `"pmp"`.
#' @param seed By default, that of the spec or the fit, or 1. `set.seed()` has no effect.
#' @param threads By default, one for each core. It changes no result.
#' @param progress Whether to show a bar.
#' @return `fm_fit()` returns [results][fm_table]. A fit that does not converge is returned, with a warning.
#'   `fm_check()` returns a list of `text` and `warnings`, which prints as its text.
#' @seealso [coef.farmetrics_results()] and [plot.farmetrics_results()].
#' @examples
#' farms <- fm_synthetic("pmp", farms = 30)
#' spec <- fm_init("pmp", farms)
#' fm_check(spec, farms)
#' fm_fit(spec, farms)
#' @export
fm_fit <- function(spec, data = NULL, ..., uses = NULL, slopes = NULL, seed = NULL, threads = NULL,
                   progress = interactive()) {
  options <- as_options(seed = seed, threads = threads, ...)
  fresh_results(pose("fit", spec, data, uses, slopes, options = options, progress = progress))
}

#' @rdname fm_fit
#' @export
fm_check <- function(spec, data = NULL, uses = NULL, slopes = NULL) {
  description <- structure(pose("check", spec, data, uses, slopes), class = "farmetrics_description")
  warn_of(description$warnings)
  description
}

#' @export
print.farmetrics_description <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

#' Back-test a model
#'
#' Predicts each of the last years' areas from the years before it, and scores the predictions against no change.
#'
#' @inheritParams fm_fit
#' @param years How many of the last years to predict.
#' @param window How many of the years before each to fit. By default, all.
#' @param known_prices For `"pmp"` and `"risk"`: whether a year's prices are those that farms expected when they sowed.
#' @return [Results][fm_table] with the tables `predictions` and `skill`.
#' @examples
#' farms <- fm_synthetic("rotation", farms = 30)
#' fm_table(fm_validate(fm_init("pmp", farms), farms, years = 1), "skill")
#' @export
fm_validate <- function(spec, data = NULL, ..., years = 3, window = NULL, known_prices = FALSE, uses = NULL,
                        slopes = NULL, seed = NULL, threads = NULL, progress = interactive()) {
  fresh_results(pose(
    "validate", spec, data, uses, slopes,
    holdout = list(years = years, window = window, known_prices = known_prices),
    options = as_options(seed = seed, threads = threads, ...),
    progress = progress
  ))
}

#' Synthetic farms
#'
#' The synthetic panel of a model's demo, and the spec that fits it.
#'
#' @inheritParams fm_init
#' @param farms From 10 to 100,000. By default, as many as in the model's paper.
#' @param seed The seed of the draw.
#' @return `fm_synthetic()` returns a data frame with one row for each farm and year, and `fm_synthetic_spec()` a list.
#' @examples
#' fm_fit(fm_synthetic_spec("dea"), fm_synthetic("dea", farms = 20))
#' @export
fm_synthetic <- function(model, farms = NULL, seed = 1) {
  as_frame(request("synthetic", model = as_name(model, "the model"), design = list(farms = farms, seed = seed)))
}

#' @rdname fm_synthetic
#' @export
fm_synthetic_spec <- function(model) {
  request("synthetic_spec", model = as_name(model, "the model"), design = list(farms = 10))
}
