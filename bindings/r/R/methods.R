estimates <- function(results) as_frame(request("estimates", results = handle_of(results)))

coefficient_rows <- function(results) {
  rows <- estimates(results)
  rows[rows$statistic %in% c("mean", "value"), ]
}

#' Estimates of a fit
#'
#' A fit's coefficients are the means and the common values in its table `parameters`, each named `block[name]`.
#' `tidy()` also lists the standard deviations and the correlations.
#'
#' `vcov()` is there for `"allocation"`, `"memc"` and `"pstr"`. It is `NA` for a coefficient with no standard error,
#' and between two inputs of an allocation, which are fitted apart. Many intervals are not symmetric, so they do not
#' follow from the standard errors.
#'
#' @param object,x A fit. `print()`, `summary()` and `glance()` take any [results][fm_table].
#' @param parm The names or the places of some coefficients. By default, all.
#' @param level It must be 0.95, the level at which the intervals were computed.
#' @param ... Not used.
#' @return `coef()` returns a vector, `confint()` and `vcov()` a matrix, and `tidy()` and `glance()` a data frame.
#'   `summary()` returns a list of the summary's `text` and a matrix of `coefficients`.
#' @examples
#' fit <- fm_fit(fm_synthetic_spec("allocation"), fm_synthetic("allocation", farms = 20))
#' summary(fit)
#' head(coef(fit))
#' confint(fit, 1:3)
#' vcov(fit)[1:2, 1:2]
#' if (requireNamespace("generics", quietly = TRUE)) generics::glance(fit)
#' @importFrom stats coef confint nobs vcov
#' @export
coef.farmetrics_results <- function(object, ...) {
  rows <- coefficient_rows(object)
  stats::setNames(rows$estimate, rows$term)
}

#' @rdname coef.farmetrics_results
#' @export
confint.farmetrics_results <- function(object, parm, level = 0.95, ...) {
  if (!identical(level, 0.95)) fail("level: the intervals were computed at 0.95, and there is no other")
  rows <- coefficient_rows(object)
  intervals <- matrix(c(rows$lower, rows$upper), ncol = 2, dimnames = list(rows$term, c("2.5 %", "97.5 %")))
  if (missing(parm)) intervals else intervals[parm, , drop = FALSE]
}

#' @rdname coef.farmetrics_results
#' @export
vcov.farmetrics_results <- function(object, ...) {
  known <- request("covariance", results = handle_of(object))
  terms <- coefficient_rows(object)$term
  covariance <- matrix(NA_real_, length(terms), length(terms), dimnames = list(terms, terms))
  covariance[names(known), names(known)] <- unlist(known, use.names = FALSE)
  covariance
}

#' @rdname coef.farmetrics_results
#' @export
nobs.farmetrics_results <- function(object, ...) or_missing(fm_record(object)[["rows"]][["used"]])

#' @rdname coef.farmetrics_results
#' @export
print.farmetrics_results <- function(x, ...) {
  writeLines(request("describe", results = handle_of(x))$summary)
  invisible(x)
}

#' @rdname coef.farmetrics_results
#' @export
summary.farmetrics_results <- function(object, ...) {
  coefficients <- NULL
  if ("parameters" %in% object$tables) {
    rows <- coefficient_rows(object)
    coefficients <- as.matrix(rows[c("estimate", "std_error", "lower", "upper")])
    dimnames(coefficients) <- list(rows$term, c("Estimate", "Std. Error", "2.5 %", "97.5 %"))
  }
  text <- request("describe", results = handle_of(object))$summary
  structure(list(text = text, coefficients = coefficients, tables = object$tables), class = "farmetrics_summary")
}

#' @export
print.farmetrics_summary <- function(x, rows = 30, digits = 4, ...) {
  writeLines(c(x$text, ""))
  if (!is.null(x$coefficients)) {
    shown <- formatC(utils::head(x$coefficients, rows), digits = digits, format = "g")
    print(shown, quote = FALSE, right = TRUE)
    if (nrow(x$coefficients) > rows) writeLines(sprintf("... and %d more.", nrow(x$coefficients) - rows))
  }
  writeLines(strwrap(paste0("Tables: ", toString(x$tables), "."), exdent = 2))
  invisible(x)
}

or_missing <- function(value) if (is.null(value)) NA_real_ else value

# These generics are in a package that is only suggested, so lintr does not know the methods for what they are.
# nolint start: object_name_linter.

#' @rdname coef.farmetrics_results
#' @exportS3Method generics::tidy
tidy.farmetrics_results <- function(x, ...) {
  rows <- estimates(x)
  # In a tidy table, `statistic` would be that of a test.
  usual <- c(statistic = "type", std_error = "std.error", lower = "conf.low", upper = "conf.high")
  names(rows)[match(names(usual), names(rows))] <- usual
  rows
}

#' @rdname coef.farmetrics_results
#' @exportS3Method generics::glance
glance.farmetrics_results <- function(x, ...) {
  record <- fm_record(x)
  likelihood <- record[["log_likelihood"]]
  if (!is.list(likelihood)) likelihood <- list(value = likelihood)
  data.frame(
    model = x$model,
    status = x$status,
    nobs = nobs(x),
    logLik = or_missing(likelihood[["value"]]),
    AIC = or_missing(likelihood[["aic"]]),
    BIC = or_missing(likelihood[["bic"]]),
    warnings = length(fm_warnings(x)),
    seed = record[["seed"]]
  )
}

# nolint end
