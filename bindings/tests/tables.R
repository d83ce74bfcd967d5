# Fits a model to its synthetic farms, and writes the tables as R holds them. Hexadecimal numbers lose no bit.
# Usage: Rscript tables.R MODEL FARMS SEED SCENARIO

library(farmetrics)
given <- stats::setNames(as.list(commandArgs(trailingOnly = TRUE)), c("model", "farms", "seed", "scenario"))
seed <- as.numeric(given$seed)

write_tables <- function(results, name) {
  dir.create(file.path("r", name), recursive = TRUE)
  exact <- function(column) if (is.double(column)) ifelse(is.na(column), NA, sprintf("%a", column)) else column
  for (table in results$tables) {
    rows <- list2DF(lapply(farmetrics::fm_table(results, table), exact))
    file <- file.path("r", name, paste0(table, ".csv"))
    utils::write.csv(rows, file, row.names = FALSE, na = "")
  }
}

suppressWarnings(classes = "farmetrics_warning", {
  farms <- fm_synthetic(given$model, as.numeric(given$farms), seed)
  fit <- fm_fit(fm_synthetic_spec(given$model), farms, seed = seed)
  write_tables(fit, given$model)
  if (given$scenario != "none") {
    write_tables(fm_simulate(fit, paste0(given$scenario, ".toml"), seed = seed), given$scenario)
  }
})
