# Requests to the compiled library, and their arguments.

# Work that ends sooner than this, in seconds, shows no bar.
bar_delay <- 0.5

fail <- function(message, kind = "farmetrics_input_error") {
  stop(errorCondition(message, class = unique(c(kind, "farmetrics_error"))))
}

request <- function(operation, ..., progress = FALSE) {
  start <- proc.time()[["elapsed"]]
  width <- 0
  on.exit(if (width > 0) cat("\r", strrep(" ", width), "\r", sep = "", file = stderr()))
  tick <- function(line) {
    # R looks for an interrupt whenever it sleeps.
    Sys.sleep(0.001)
    if (isTRUE(progress) && nzchar(line) && proc.time()[["elapsed"]] - start >= bar_delay) {
      width <<- nchar(line)
      cat("\r", line, sep = "", file = stderr())
    }
  }
  outcome <- .Call(native_request, operation, list(..., tick = tick))
  if (inherits(outcome, "farmetrics_failure")) fail(outcome$message, outcome$kind)
  outcome
}

warn_of <- function(messages) {
  for (message in messages) warning(warningCondition(message, class = "farmetrics_warning"))
}

as_utf8 <- function(text, what) {
  is_valid <- validEnc(text) & Encoding(text) != "bytes"
  text <- enc2utf8(text)
  wrong <- which(!is_valid | !validUTF8(text))
  if (length(wrong) > 0) {
    fail(sprintf("%s: value %d is not valid text. Read it again in its own encoding, or use iconv()", what, wrong[1]))
  }
  text
}

as_name <- function(name, what) {
  if (!is.atomic(name) || length(name) != 1 || is.na(name)) fail(sprintf("%s must be one name", what))
  as_utf8(as.character(name), what)
}

as_path <- function(path, what) {
  if (!is.character(path) || length(path) != 1 || is.na(path)) fail(sprintf("%s must be one path", what))
  as_utf8(path.expand(path), what)
}

# Settings as plain lists and vectors, with all their text in UTF-8.
plain_settings <- function(settings, what) {
  keys <- names(settings)
  if (is.list(settings)) {
    settings <- lapply(settings, plain_settings, what)
  } else if (is.character(settings) || inherits(settings, c("factor", "Date", "POSIXt", "integer64"))) {
    settings <- as_utf8(as.character(settings), what)
  }
  if (!is.null(keys)) names(settings) <- as_utf8(keys, what)
  settings
}

as_source <- function(settings, what) {
  if (is.character(settings) && length(settings) == 1) return(as_path(settings, what))
  if (!is.list(settings) || is.data.frame(settings)) {
    fail(sprintf("%s must be a list, or the path of a TOML file", what))
  }
  plain_settings(settings, what)
}

as_options <- function(...) plain_settings(list(...), "the options")
