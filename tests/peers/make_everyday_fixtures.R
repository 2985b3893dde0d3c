# Writes everyday.csv: numbers from fixest and survival for counts, logits and event studies.
# Run from the project's root: Rscript tests/peers/make_everyday_fixtures.R
suppressMessages({library(fixest); library(survival)})
pwt <- read.csv("paneleco/datasets/pwt91.csv.gz")
pwt <- transform(pwt, lny = log(rgdpna / emp), lnk = log(rnna / emp), lnh = log(hc))
pwt <- pwt[pwt$year >= 1980 & complete.cases(pwt[c("lny", "lnk", "lnh")]), ]
pwt$letter <- substr(pwt$country, 1, 1)
panels <- list(
  balanced = pwt[ave(pwt$year, pwt$country, FUN = length) == 38, ],
  gappy = pwt[(pwt$year + 3 * match(pwt$letter, LETTERS)) %% 17 != 0, ]
)
rows <- list()
keep <- function(case, params, cov) {
  quantity <- rep(c("params", "std_errors"), each = length(params))
  rows[[length(rows) + 1]] <<- data.frame(case, quantity, value = sprintf("%.12g", c(params, sqrt(diag(cov)))))
}
plain <- ssc(K.adj = FALSE)
for (name in names(panels)) {
  d <- transform(panels[[name]], count = floor(10 * csh_i^2 * (csh_i > 0)), invests = csh_i > 0.2)
  d$treated <- as.numeric(d$letter < "H")
  fit <- fepois(count ~ lnk + lnh | country + year, d, offset = ~ log(emp), weights = ~pop, glm.tol = 1e-12, fixef.tol = 1e-11, glm.iter = 200)
  keep(paste("poisson effects", name), coef(fit), vcov(fit, cluster = ~country, ssc = plain))
  fit <- fepois(count ~ lnk + lnh, d, glm.tol = 1e-12)
  keep(paste("poisson", name), coef(fit), vcov(fit, "iid", ssc = plain))
  fit <- glm(invests ~ lnk + lnh, binomial, d, control = list(epsilon = 1e-14))
  keep(paste("logit", name), coef(fit), vcov(fit))
  fit <- clogit(invests ~ lnk + lnh + strata(country), d, control = coxph.control(eps = 1e-11))
  keep(paste("conditional", name), coef(fit), vcov(fit))
  d$binned <- pmin(pmax(d$year, 1995), 2002)
  fit <- feols(lny ~ i(binned, treated, ref = 1998) | country + year, d, fixef.tol = 1e-11)
  keep(paste("event", name), coef(fit), vcov(fit, cluster = ~country))
  d$time <- d$year - 2000  # fixest loses digits on a slope that is far from zero
  fit <- feols(lny ~ lnk + lnh | country[time, csh_i], d, weights = ~pop, fixef.tol = 1e-11)
  keep(paste("slopes", name), coef(fit), vcov(fit, cluster = ~country))
  fit <- fepois(rgdpna ~ lnk + lnh | country[time] + year, d, glm.tol = 1e-12, fixef.tol = 1e-11, glm.iter = 200)
  keep(paste("poisson slopes", name), coef(fit), vcov(fit, cluster = ~country, ssc = plain))
  fit <- feols(lny ~ lnk + lnh | year, d)
  keep(paste("pairs", name), coef(fit), vcov(fit, cluster = ~ letter^year))
}
write.csv(do.call(rbind, rows), "tests/peers/everyday.csv", row.names = FALSE, quote = FALSE)
