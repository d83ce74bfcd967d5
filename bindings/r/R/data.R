# Data frames, as the plain columns that the library takes.

as_data <- function(data) {
  if (is.null(data)) return(NULL)
  if (is.character(data) && length(data) == 1) return(as_path(data, "the data"))
  if (!is.data.frame(data)) fail("the data must be a data frame or a path")
  headers <- as_utf8(names(data), "the names of the columns")
  plain <- function(place) plain_column(.subset2(data, place), sprintf("the column `%s`", headers[place]), nrow(data))
  stats::setNames(lapply(seq_along(headers), plain), headers)
}

# A date becomes text, so that it is never taken for a quantity or a year.
plain_column <- function(column, what, rows) {
  if (inherits(column, "haven_labelled")) return(labelled_column(column, what))
  if (inherits(column, "integer64")) return(structure(as.vector(unclass(column)), class = "integer64"))
  if (inherits(column, c("Date", "POSIXt"))) return(format(column))
  # Such a column does no harm until a spec uses it.
  if (!is.atomic(column) || length(column) != rows) return(rep("a list or a matrix", rows))
  bare_vector(if (is.factor(column)) as.character(column) else column, what)
}

bare_vector <- function(column, what) {
  values <- as.vector(unclass(column))
  switch(typeof(values),
    logical = as.integer(values),
    integer = values,
    double = values,
    as_utf8(as.character(values), what)
  )
}

# The library takes a labelled number as a name or as a code, whichever the spec needs.
labelled_column <- function(column, what) {
  values <- bare_vector(column, what)
  values[values %in% attr(column, "na_values")] <- NA
  range <- attr(column, "na_range")
  if (!is.null(range)) values[which(values >= range[1] & values <= range[2])] <- NA

  labels <- attr(column, "labels", exact = TRUE)
  labels <- labels[!is.na(labels)]
  if (length(labels) == 0) return(values)
  texts <- as_utf8(names(labels), what)
  if (!is.character(values)) return(structure(values, labels = stats::setNames(as.double(labels), texts)))
  # Labels that two codes share would make one farm of two.
  named <- ifelse(values %in% labels, texts[match(values, labels)], values)
  if (length(unique(named)) == length(unique(values))) named else values
}

as_frame <- function(columns) list2DF(columns)
