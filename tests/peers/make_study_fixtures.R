# Writes study.csv: plm's numbers for the tools of a long-run study.
# Run from the project's root: Rscript tests/peers/make_study_fixtures.R
source("tests/peers/common.R")
ragged <- pdata.frame(pwt, c("country", "year"))
ix <- c("country", "year")

for (name in c("balanced", "ragged")) {
  data <- get(name)
  for (order in 1:2) {
    z <- pgrangertest(lny ~ lnk, data, order = order)
    keep(paste("granger", name, order), stat = z$statistic, pvalue = z$p.value,
         wald = z$indgranger$Chisq)
    if (name == "balanced") {
      bar <- pgrangertest(lny ~ lnk, data, order = order, test = "Zbar")
      keep(paste("granger", name, order), bar = bar$statistic)
    }
  }
}
for (name in c("balanced", "gappy")) {
  data <- get(name)
  keep(paste("dependence", name), cd = c(pcdtest(data$lny)$statistic, pcdtest(data$lnk)$statistic))
}

# The rest is plm's mean group or within estimator, on columns made here.
d <- balanced
d$ybar <- ave(d$lny, d$year)
d$kbar <- ave(d$lnk, d$year)
d$hbar <- ave(d$lnh, d$year)
d$oil <- sin(as.numeric(as.character(d$year)))
d$dk <- diff(d$lnk)
last <- function(case, model, term) {
  keep(case, params = coef(model)[term], std_errors = sqrt(diag(vcov(model)))[term])
}
last("cce of", pmg(lny ~ lnk + kbar + hbar + lag(hbar) + oil, d), "lnk")
last("csdl", pmg(lny ~ lnk + lag(dk, 0:1) + ybar + lag(kbar, 0:2), d), "lnk")

flat <- as.data.frame(d, keep.attributes = FALSE)
flat$dy <- as.numeric(diff(d$lny))
process <- c(0, cumsum(coef(lm(dy ~ 0 + factor(year) + dk, flat[!is.na(flat$dy), ]))[1:37]))
d$process <- process[as.integer(d$year)]
d$trend <- as.integer(d$year)
d$net <- d$lny - d$process
last("amg", pmg(lny ~ lnk + process + trend, d), c("lnk", "process"))
last("amg imposed", pmg(net ~ lnk, d), "lnk")

own <- pvcm(lny ~ lnk, balanced, model = "within")
keep("unit slopes", params = coef(own)$lnk, std_errors = own$std.error$lnk)

few <- pdata.frame(droplevels(flat[as.integer(flat$country) <= 12, ]), ix)
for (v in c("lny", "lnk", "lnh")) few[[paste0(v, "_bar")]] <- ave(few[[v]], few$year)
controls <- "country:lny_bar + country:lnk_bar + country:lnh_bar"
both <- sprintf("lny ~ lnk + %s | lnh + %s", controls, controls)
keep("cce iv", params = coef(plm(as.formula(both), few))["lnk"])

write_fixtures("study")
