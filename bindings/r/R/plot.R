#' Plot results
#'
#' For a fit, this draws the coefficients of one block with their 95% intervals. For an answer to a scenario, it
#' draws each crop's change in one quantity. The report has many more charts: see [fm_write()].
#'
#' @param x A fit, or an answer to a scenario.
#' @param what A `block` of the table `parameters`, or a `quantity` of the table `changes`. By default, the first.
#' @param ... Further arguments of [graphics::plot()], such as `main`.
#' @return The data frame that was drawn, invisibly.
#' @examples
#' farms <- fm_synthetic("pmp", farms = 30)
#' fit <- fm_fit(fm_synthetic_spec("pmp"), farms)
#' plot(fit)
#' plot(fm_simulate(fit, list(price = list(soya = "+20%"))), "area")
#' @export
plot.farmetrics_results <- function(x, what = NULL, ...) {
  is_answer <- "changes" %in% x$tables
  if (!is_answer && !"parameters" %in% x$tables) {
    fail("only a fit or an answer to a scenario can be plotted. The report has the charts of these results")
  }
  points <- if (is_answer) change_points(x) else coefficient_points(x)
  if (is.null(what)) what <- points$kind[1]
  if (!isTRUE(what %in% points$kind)) fail(paste("what: it must be one of", toString(unique(points$kind))))
  points <- points[points$kind == what & !is.na(points$value), c("label", "value", "lower", "upper")]
  if (nrow(points) == 0) fail(sprintf("there are no values of `%s` to plot", what))
  draw_intervals(points, list(main = what, xlab = if (is_answer) "change, %" else "estimate"), ...)
  invisible(points)
}

in_groups <- function(label, rows) if (is.null(rows[["group"]])) label else paste0(rows[["group"]], ": ", label)

coefficient_points <- function(fit) {
  rows <- coefficient_rows(fit)
  data.frame(kind = rows$block, label = in_groups(rows$name, rows), value = rows$estimate, rows[c("lower", "upper")])
}

change_points <- function(answer) {
  rows <- fm_table(answer, "changes")
  label <- if (any(rows$step > 1)) paste0(rows$crop, ", step ", rows$step) else rows$crop
  data.frame(
    kind = rows$quantity,
    label = in_groups(label, rows),
    value = rows$percent_change,
    lower = or_missing(rows[["lower"]]),
    upper = or_missing(rows[["upper"]])
  )
}

draw_intervals <- function(points, titles, ...) {
  places <- rev(seq_len(nrow(points)))
  margins <- graphics::par("mai")
  margins[2] <- min(max(graphics::strwidth(points$label, "inches")) + 0.4, graphics::par("fin")[1] / 2)
  before <- graphics::par(mai = margins)
  on.exit(graphics::par(before))
  usual <- list(
    x = points$value, y = places, pch = 19, yaxt = "n", ylab = "",
    xlim = range(points[c("value", "lower", "upper")], finite = TRUE), ylim = c(0.5, nrow(points) + 0.5)
  )
  do.call(graphics::plot, utils::modifyList(c(usual, titles), list(...)))
  graphics::abline(v = 0, col = "grey")
  graphics::segments(points$lower, places, points$upper, places)
  graphics::axis(2, at = places, labels = points$label, las = 1)
}
