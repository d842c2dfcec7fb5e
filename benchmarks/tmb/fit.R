# Rscript fit.R FOLDER REPEATS: fits the model whose matrices are in FOLDER, and prints the median seconds.
suppressMessages({library(TMB); library(Matrix)})
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
dyn.load(dynlib("disease"))
numbers <- function(name) scan(paste0(name, ".txt"), quiet = TRUE)
sparse <- function(name) as(as(readMM(paste0(name, ".mtx")), "generalMatrix"), "TsparseMatrix")
vectors <- c("count", "offset", "fixed_precision", "ends", "sd_of_term", "structured", "excess", "mixing_rate")
data <- c(sapply(vectors, numbers, simplify = FALSE), sapply(c("design", "structures"), sparse, simplify = FALSE))
start <- list(
  log_sd = rep(log(0.3), max(data$sd_of_term) + 1),
  logit_mixing = rep(0, data$structured >= 0),
  x = c(log(sum(data$count) / sum(exp(data$offset))), rep(0, ncol(data$design) - 1))
)
once <- function() {
  clock <- proc.time()[["elapsed"]]
  model <- MakeADFun(data, start, random = "x", DLL = "disease", silent = TRUE)
  stopifnot(nlminb(model$par, model$fn, model$gr)$convergence == 0)
  searched <- proc.time()[["elapsed"]] - clock
  sdreport(model)
  seconds <- c(searched, proc.time()[["elapsed"]] - clock)
  write(model$report(model$env$last.par.best)$eta, "eta.txt", ncolumns = 1)
  seconds
}
cat(apply(replicate(as.integer(arguments[2]), once()), 1, median), format(packageVersion("TMB")))
