# Writes the R files that the reader is tested on. Run from this folder.
panel <- data.frame(
  country = factor(c("NA", "NA", "C\u00f4te", "C\u00f4te")), year = c(2000L, 2001L),
  day = as.Date(c("2000-06-30", "2001-06-30")), y = c(1.5, NA, 2, 3)
)
saveRDS(panel, "panel.rds")
other <- 1:3
save(panel, other, file = "panel.RData")

# integer64 as the package bit64 stores it: 2^53 + 1, -7 and NA in the bits of doubles.
bytes <- as.raw(c(1, 0, 0, 0, 0, 0, 32, 0, 249, rep(255, 7), rep(0, 7), 128))
odd <- data.frame(day = as.POSIXct(rep("2020-07-01", 3), tz = "Asia/Tokyo"))
odd$large <- structure(readBin(bytes, "double", 3, endian = "little"), class = "integer64")
model <- lm(dist ~ speed, cars)
square <- function(x) x^2
save(model, odd, square, file = "workspace.RData")
