# Rscript reference_peers.R prodlim|survfit|etm cohort.csv
# Prints the CPU seconds for Aalen-Johansen with standard errors, and the incidence at 70.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
rows <- read.csv(arguments[2], colClasses = "numeric")
rows$id <- seq_len(nrow(rows))
library(if (peer == "survfit") "survival" else peer, character.only = TRUE)

estimate <- switch(peer,
  prodlim = function() {
    fit <- prodlim(Hist(time, cause, entry = entry) ~ 1, data = rows)
    fit$cuminc[[1]][sum(fit$time <= 70)]
  },
  survfit = function() {
    fit <- survfit(Surv(entry, time, factor(cause)) ~ 1, data = rows, id = id, timefix = FALSE)
    fit$pstate[sum(fit$time <= 70), 2]
  },
  etm = function() {
    moves <- data.frame(
      id = rows$id, from = 0, to = ifelse(rows$cause == 0, "cens", rows$cause),
      entry = rows$entry, exit = rows$time
    )
    allowed <- rbind(c(FALSE, TRUE, TRUE), FALSE, FALSE)
    fit <- etm(moves, c("0", "1", "2"), allowed, "cens", s = 0)
    fit$est[1, 2, sum(fit$time <= 70)]
  }
)

best <- Inf
total <- 0
for (run in 1:5) {
  spent <- sum(system.time(value <- estimate())[1:2])
  best <- min(best, spent)
  total <- total + spent
  if (total > 2) break
}
cat(best, format(value, digits = 12), "\n")
