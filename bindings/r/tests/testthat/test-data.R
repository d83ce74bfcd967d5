# The scores are known: the best farm has 10 of milk for each cow, and the others have 5 and 8.
herds <- function(...) {
  columns <- list(id = c("007", "7", "8"), cows = c(10L, 20L, 40L), milk = c(100, 100, 320))
  columns[names(list(...))] <- list(...)
  structure(columns, class = "data.frame", row.names = seq_along(columns$id))
}

dea <- function(data, ...) {
  table <- list(
    returns_to_scale = "constant",
    processes = list(farm = list(inputs = "cows", outputs = "milk")),
    directions = c(milk = "milk")
  )
  spec <- list(model = "dea", data = list(farm = "id", ...), dea = table)
  suppressWarnings(farmetrics::fm_fit(spec, data), classes = "farmetrics_warning")
}

expect_scores <- function(fit, farms = c("007", "7", "8")) {
  scores <- farmetrics::fm_table(fit, "scores")
  scores <- scores[!is.na(scores$inefficiency), ]
  testthat::expect_setequal(scores$farm, farms)
  testthat::expect_equal(scores$inefficiency[match(farms, scores$farm)], c(0, 1, 0.25))
}

test_that("a factor gives its levels, and never its codes", {
  expect_scores(dea(herds(id = factor(c("007", "7", "8"), levels = c("8", "unused", "7", "007")))))
  expect_scores(dea(herds(cows = factor(c(10, 20, 40)))))
})

test_that("odd columns do no harm", {
  expect_scores(dea(herds(notes = list(1, "a", NULL), square = diag(3), nothing = rep(NA, 3), labels = 1:3)))
  expect_scores(dea(herds(cows = matrix(c(10, 20, 40)), milk = I(c(100, 100, 320)))))
  expect_refusal(dea(herds(cows = list(10, 20, 40))), "a list")
})

test_that("text keeps its letters in any declared encoding, and is refused if it is not valid", {
  farms <- c("M\u00fcller", "Andr\u00e9", "c")
  expect_scores(dea(herds(id = iconv(farms, "UTF-8", "latin1"))), farms)
  broken <- c("a", "M\xfcller", "c")
  Encoding(broken) <- "UTF-8"
  expect_refusal(dea(herds(id = broken)), "the column `id`: value 2")
})

test_that("NA is missing, and not zero", {
  for (milk in list(c(100, 100, 320, NA), c(100L, 100L, 320L, NA), c("100", "100", "320", NA))) {
    fit <- dea(herds(id = letters[1:4], cows = c(10, 20, 40, 1), milk = milk))
    expect_scores(fit, letters[1:3])
    expect_identical(fm_table(fit, "data_notes")$farm, "d")
  }
})

test_that("integer64 keeps every digit", {
  skip_if_not_installed("bit64")
  farms <- c("9007199254740993", "9007199254740994", "9007199254740995")
  milk <- bit64::as.integer64(c(100, 100, 320, NA))
  expect_scores(dea(herds(id = bit64::as.integer64(c(farms, "1")), cows = c(10, 20, 40, 1), milk = milk)), farms)
})

test_that("a labelled value is a name or a number, whichever its column is used for", {
  skip_if_not_installed("haven")
  named <- c("Ash", "Birch", "Cedar")
  expect_scores(dea(herds(id = haven::labelled(c(3, 2, 1), c(Cedar = 1, Birch = 2, Ash = 3)))), named)
  expect_scores(dea(herds(id = haven::labelled(c("x", "y", "z"), c(Ash = "x", Birch = "y", Cedar = "z")))), named)
  expect_scores(dea(herds(cows = haven::labelled(c(10L, 20L, 40L), c(few = 10L)))))
  for (milk in list(
    haven::labelled(c(100, 100, 320, haven::tagged_na("a")), c(refused = haven::tagged_na("a"))),
    haven::labelled_spss(c(100, 100, 320, 999), c(refused = 999), na_values = 999),
    haven::labelled_spss(c(100, 100, 320, 999), na_range = c(900, Inf))
  )) {
    expect_scores(dea(herds(id = letters[1:4], cows = c(10, 20, 40, 1), milk = milk)), letters[1:3])
  }
})

test_that("a date is never a number, and can select rows", {
  # That day is number 2011 since 1970.
  days <- rep(as.Date("1975-07-05"), 3)
  expect_refusal(dea(herds(day = days), year = "day"), "1975-07-05")
  expect_refusal(dea(herds(cows = as.POSIXct("1975-07-05", tz = "Asia/Tokyo") + numeric(3))), "1975-07-05")
  both <- rbind(herds(day = days), herds(id = c("x", "y", "z"), day = days + 1))
  expect_scores(dea(both, where = list(day = days[1])))
})

test_that("tables have the types of their columns", {
  scores <- fm_table(dea(herds(year = rep(2011, 3)), year = "year"), "scores")
  expect_identical(scores$year, rep(2011L, 3))
  expect_type(scores$inefficiency, "double")
})
