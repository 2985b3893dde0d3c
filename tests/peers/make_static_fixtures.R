# Writes static.csv: static models in R's plm, sandwich and systemfit, on the shipped Penn World Table.
# Run from the project's root: Rscript tests/peers/make_static_fixtures.R
source("tests/peers/common.R")
se <- function(covariance) sqrt(diag(covariance))
# plm lags by row in places; this is the balanced panel with ragged ends, but no gaps.
ragged <- pdata.frame(pwt, c("country", "year"))
f <- lny ~ lnk + lnh

for (name in c("balanced", "gappy")) {
  data <- get(name)
  case <- function(label) paste(label, name)
  pooled <- plm(f, data, model = "pooling")
  for (effect in c("individual", "time", "twoways")) {
    within <- plm(f, data, model = "within", effect = effect)
    keep_model(case(paste("fe", effect)), within, f_test = pFtest(within, pooled)$statistic,
               r2_within = summary(within)$r.squared[1], hc3 = se(vcovHC(within, "white1", "HC3")),
               driscoll_kraay = se(vcovSCC(within)), newey_west = se(vcovNW(within)),
               pcse = se(vcovBK(within, cluster = "time")))
    random <- plm(f, data, model = "random", effect = effect)
    keep_model(case(paste("re", effect)), random, sigma2 = ercomp(random)$sigma2,
               hausman = phtest(within, random)$statistic)
  }
  within <- plm(f, data, model = "within")
  keep(case("tests"), durbin_watson = pbnftest(within)$statistic, effects = fixef(within),
       dependence_lm = pcdtest(within, "lm")$statistic, cd = pcdtest(within)$statistic,
       effects_lm = sapply(c("individual", "time", "twoways"), function(effect) {
         plmtest(pooled, effect, "bp")$statistic
       }),
       robust_hausman = phtest(f, data, method = "aux", vcov = vcovHC)$statistic)
  keep_model(case("pooled"), pooled, hc1 = se(vcovHC(pooled, "white1", "HC1")),
             hc3 = se(vcovHC(pooled, "white1", "HC3")), pcse = se(vcovBK(pooled, cluster = "time")),
             driscoll_kraay = se(vcovSCC(pooled)), newey_west = se(vcovNW(pooled)))
  keep_model(case("between unit"), plm(f, data, model = "between"))
  keep_model(case("between time"), plm(f, data, model = "between", effect = "time"))
  keep_model(case("fd"), plm(diff(lny) ~ diff(lnk) + diff(lnh), data, model = "pooling"))
  keep_model(case("iv"), plm(lny ~ lnk + lnh | lnh + csh_i + log(pop), data, model = "within"))
}
for (name in c("balanced", "ragged")) {
  keep(paste("wooldridge", name), stat = pwfdtest(f, get(name), h0 = "fe")$statistic)
}

# Parks-Kmenta is SUR with the slopes restricted to be equal.
few <- pdata.frame(pwt[pwt$country %in% c("ARG", "BRA", "FRA", "IND", "JPN", "USA"), ], c("country", "year"))
wide <- reshape(as.data.frame(few)[c("country", "year", "lny", "lnk")], direction = "wide",
                idvar = "year", timevar = "country")
system <- lapply(levels(index(few)$country), function(c) reformulate(paste0("lnk.", c), paste0("lny.", c)))
unit_effects <- cbind(kronecker(diag(6), c(1, 0)), rep(c(0, 1), 6))
for (steps in c(1, 5000)) {
  fit <- function(...) {
    systemfit::systemfit(system, data = wide, methodResidCov = "noDfCor", maxiter = steps, tol = 1e-12, ...)
  }
  keep_model(paste("fgls pooled", steps), fit("SUR", restrict.regMat = kronecker(rep(1, 6), diag(2))))
  keep_model(paste("fgls fe", steps), fit("SUR", restrict.regMat = unit_effects))
  keep_model(paste("fgls hetero", steps), fit("WLS", restrict.regMat = unit_effects))
  if (steps == 1) keep_model("sur", fit("SUR"))
}

grows <- transform(as.data.frame(gappy), y = as.numeric(csh_i > 0.2))
model <- glm(y ~ lnk + lnh, binomial("probit"), grows, control = list(epsilon = 1e-14, maxit = 99))
keep("probit", params = coef(model), loglik = logLik(model))

keep_model("swamy", pvcm(lny ~ lnk + lnh, balanced, model = "random"))

for (name in c("balanced", "gappy")) {
  model <- plm(lny ~ lnk + lnh | lnh + log(pop) + csh_i, get(name), model = "random")
  keep_model(paste("random iv", name), model)
}
data <- balanced
data$first <- ave(as.numeric(data$lnk), data$country, FUN = function(v) v[1])
data$treated <- as.numeric(as.character(data$country) < "H")
keep_model("hausman taylor", plm(lny ~ lnk + lnh + csh_i + treated + first | lnh + csh_i + treated | lnk, data,
                                 model = "random", random.method = "ht", inst.method = "baltagi"))
write_fixtures("static")
