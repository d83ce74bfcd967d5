#' Farm-level economic models from farm accounts
#'
#' The main job runs from accounts to an answer: allocate input bills to crops, fit a model, and simulate a policy.
#' [fm_init()] drafts a spec, [fm_check()] describes the data, [fm_fit()] fits, and [fm_simulate()] answers a
#' scenario. The settings of specs and scenarios are those of the `farmetrics` command, which the manual in the
#' Farmetrics repository describes.
#'
#' @section Conditions:
#' Every error has the class `farmetrics_error`. Bad input also has `farmetrics_input_error`, and an estimation that
#' breaks down `farmetrics_no_solution`. What bears on trust is a warning of the class `farmetrics_warning`.
#'
#' @useDynLib farmetrics, .registration = TRUE
"_PACKAGE"
