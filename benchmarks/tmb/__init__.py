"""The same models in TMB (Debian's r-cran-tmb), timed in the same run: python -m benchmarks.tmb

TMB's time covers taping, `nlminb` and `sdreport`, but neither compiling nor building the matrices. It holds the
hyperparameters at their mode and gives no scores, so it does less than `seconds.fit` covers.
"""
