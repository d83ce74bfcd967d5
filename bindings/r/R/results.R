# The summary and the warnings stay behind the handle, since a saved confidential result must not hold them.
new_results <- function(handle) {
  about <- request("describe", results = handle)
  fields <- c(about[c("model", "status", "tables", "groups")], list(handle = handle))
  structure(fields, class = "farmetrics_results")
}

# Results that have just been computed warn of what bears on trust, with a bad verdict first.
fresh_results <- function(handle) {
  about <- request("describe", results = handle)
  verdict <- if (about$status != "converged") sub("\n.*", "", about$summary)
  warn_of(c(verdict, about$warnings))
  new_results(handle)
}

handle_of <- function(results, what = "the first argument") {
  if (!inherits(results, "farmetrics_results")) fail(sprintf("%s must be results of Farmetrics", what))
  results$handle
}

#' Look at results
#'
#' A fit, an answer to a scenario, a back-test or a comparison holds what its result folder would hold. It prints as
#' the command's summary, and survives [saveRDS()]. Unless it is confidential, it holds data on single farms.
#'
#' Its element `status` is `"converged"`, `"not_converged"` or `"infeasible"`. Rely on it only in the first case.
#' `model` names its model, `tables` its tables, and `groups` its groups under `by`.
#'
#' @param results Results.
#' @param name The name of a table or a group.
#' @return `fm_table()` returns a data frame, and `fm_group()` one group's own results. `fm_warnings()` returns what
#'   bears on trust. `fm_record()` returns the content of `fit.json` or its like, with the settings as resolved, and
#'   `fm_report()` the text of the HTML report.
#' @examples
#' farms <- fm_synthetic("pmp", farms = 40)
#' farms$region <- c("north", "south")
#' spec <- fm_init("pmp", farms)
#' spec$data$by <- "region"
#' fit <- fm_fit(spec, farms)
#' fit$tables
#' head(fm_table(fit, "elasticities"))
#' north <- fm_group(fit, "north")
#' fm_warnings(north)
#' fm_record(north)$rows
#' @export
fm_table <- function(results, name) {
  as_frame(request("table", results = handle_of(results), name = as_name(name, "the table")))
}

#' @rdname fm_table
#' @export
fm_group <- function(results, name) {
  new_results(request("group", results = handle_of(results), name = as_name(name, "the group")))
}

#' @rdname fm_table
#' @export
fm_warnings <- function(results) request("describe", results = handle_of(results))$warnings

#' @rdname fm_table
#' @export
fm_record <- function(results) request("record", results = handle_of(results))

#' @rdname fm_table
#' @export
fm_report <- function(results) request("report", results = handle_of(results))

#' Write and open result folders
#'
#' A folder is written whole or not at all, and one that holds anything else is never replaced. The command and the
#' Python package open the same folders.
#'
#' @inheritParams fm_table
#' @param folder The path of the folder.
#' @return [Results][fm_table], which `fm_write()` returns invisibly.
#' @examples
#' farms <- fm_synthetic("pmp", farms = 30)
#' folder <- tempfile()
#' fm_write(fm_fit(fm_init("pmp", farms), farms), folder)
#' list.files(folder)
#' fm_open(folder)
#' unlink(folder, recursive = TRUE)
#' @export
fm_write <- function(results, folder) {
  request("write", results = handle_of(results), folder = as_path(folder, "the folder"))
  invisible(results)
}

#' @rdname fm_write
#' @export
fm_open <- function(folder) new_results(request("open", folder = as_path(folder, "the folder")))
