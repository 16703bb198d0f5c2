# Simulates overdispersed counts, in a series and in a table, and fits them with mgcv's quasi
# families at given penalties. Run in this folder: Rscript mgcv_dispersion.R
library(mgcv)
set.seed(1)

roughness <- function(n) crossprod(diff(diag(n), differences = 2))
simulate <- function(rows, predictor) {
  rows$exposure <- sample(50:400, nrow(rows), replace = TRUE)
  size <- rows$exposure / 5 # beta-binomial, with a dispersion of about 6
  share <- rbeta(nrow(rows), size * plogis(predictor), size * plogis(-predictor))
  rows$events <- rbinom(nrow(rows), rows$exposure, share)
  rows
}

series <- expand.grid(age = 0:39, smoker = 0:1)
series <- series[!series$age %in% c(11, 12, 30), ]
series <- simulate(series, with(series, -4 + 0.07 * age + 0.6 * sin(age / 4) + 0.5 * smoker))

# Twenty cells have a second row, and two have none.
table <- expand.grid(year = 0:7, age = 0:11)[c(1:96, 41:60)[-c(20, 70)], ]
table <- simulate(table, with(table, -3 + 0.1 * age + 0.5 * sin(age / 2) + 0.4 * cos(0.8 * year)))

cases <- list(
  series = list(
    rows = series, lam = 300, penalties = list(rbind(cbind(roughness(40), 0), 0)),
    X = cbind(diag(40)[series$age + 1, ], series$smoker)
  ),
  table = list(
    rows = table, lam = c(200, 50),
    penalties = list(roughness(12) %x% diag(8), diag(12) %x% roughness(8)),
    X = diag(96)[table$age * 8 + table$year + 1, ]
  )
)
formulas <- list(
  poisson = events ~ 0 + X + offset(log(exposure)),
  binomial = cbind(events, exposure - events) ~ 0 + X
)

array_of <- function(x) paste0("[", paste(sprintf("%.12g", x), collapse = ", "), "]")
object_of <- function(x) paste0("{\n", paste0('"', names(x), '": ', x, collapse = ",\n"), "\n}")
results <- lapply(cases, function(case) {
  fits <- sapply(names(formulas), function(family) {
    fit_with <- function(...) gam(
      formulas[[family]], paste0("quasi", family), c(case$rows, list(X = case$X)),
      paraPen = list(X = c(case$penalties, list(...))), method = "REML",
      control = gam.control(epsilon = 1e-12)
    )
    fit <- fit_with(sp = case$lam)
    chosen <- fit_with()
    object_of(lapply(list(
      edf = sum(fit$edf), dispersion = fit$sig2, coefficient = coef(fit), std = sqrt(diag(fit$Vp)),
      reml_edf = sum(chosen$edf), reml_dispersion = chosen$sig2
    ), array_of))
  })
  object_of(c(list(lam = array_of(case$lam), rows = object_of(lapply(case$rows, array_of))), fits))
})
about <- list(mgcv = paste0('"', packageVersion("mgcv"), '"'))
writeLines(object_of(c(about, results)), "mgcv_dispersion.json")
