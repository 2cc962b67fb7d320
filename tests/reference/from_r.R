# Writes from_r.json, the values that test_against_r.py compares with:
#     Rscript tests/reference/from_r.R
# It reads R's own copies of the data sets, and cleans them as bcif.datasets describes.
suppressMessages({
  library(survival); library(etm); library(cmprsk); library(prodlim); library(km.ci)
})
data(bmt, package = "KMsurv")
data(channing, package = "boot")
data(abortion, package = "etm")
tidy <- function(x) round(x, 9)  # ties that rounding has split

# Each cohort as entry (-1 if none), exit and cause (0 if censored), with the times to report.
first_event <- function(entry, onset, exit, died) {
  rows <- data.frame(entry, exit = tidy(pmin(onset, exit)), cause = ifelse(is.finite(onset), 1, 2 * died))
  rows[rows$exit > rows$entry, ]
}
failure <- subset(nafld3, event == "heart failure")
days <- tapply(failure$days, failure$id, min)[as.character(nafld1$id)]
lives <- list(
  nafld = with(nafld1, data.frame(
    entry = age, onset = ifelse(is.na(days), Inf, tidy(age + days / 365.25)),
    exit = tidy(age + futime / 365.25), died = status
  )),
  mgus2 = with(mgus2, data.frame(entry = -1, onset = ifelse(pstat == 1, ptime, Inf), exit = futime, died = death)),
  bmt = with(bmt, data.frame(entry = -1, onset = ifelse(d2 == 1, t2, Inf), exit = t1, died = d1))
)
competing <- c(lapply(lives, do.call, what = first_event), list(
  stanford_heart = with(subset(jasa, !is.na(reject)), data.frame(
    entry = -1, exit = as.numeric(fu.date - tx.date), cause = fustat * (2 - reject)
  )),
  abortion = abortion[c("entry", "exit", "cause")]
))
times <- list(
  nafld = c(30, 50, 65, 80, 95), mgus2 = c(1, 12, 120, 240, 360), bmt = c(50, 122, 365, 1000, 2204),
  stanford_heart = c(0, 25, 65, 365, 1350), abortion = c(7, 10, 20, 38, 41),
  channing = c(840, 900, 1000, 1100, 1150)
)

incidences <- function(rows, at) {
  rows$id <- seq_len(nrow(rows))
  causes <- seq_len(max(rows$cause))
  fit <- summary(survfit(Surv(entry, exit, factor(cause, c(0, causes))) ~ 1, rows, id = id), times = at)
  moves <- with(rows, data.frame(id, from = "0", to = ifelse(cause == 0, "cens", cause), entry = entry + 2, exit = exit + 2))
  allowed <- rbind(c(FALSE, causes > 0), matrix(FALSE, length(causes), length(causes) + 1))
  chain <- etm(moves, as.character(c(0, causes)), allowed, if (any(rows$cause == 0)) "cens", s = 0)
  delayed <- any(rows$entry >= 0)
  limit <- if (delayed) prodlim(Hist(exit, cause, entry = entry) ~ 1, rows) else prodlim(Hist(exit, cause) ~ 1, rows)
  gray <- if (!delayed) timepoints(cuminc(rows$exit, rows$cause), at)$est
  lapply(causes, function(k) list(
    survfit = fit$pstate[, k + 1], survfit_se = fit$std.err[, k + 1],
    etm = trprob(chain, paste(0, k), at + 2), etm_se = sqrt(trcov(chain, paste(0, k), at + 2)),
    prodlim = limit$cuminc[[k]][findInterval(at, limit$time)],
    prodlim_se = limit$se.cuminc[[k]][findInterval(at, limit$time)],
    cmprsk = if (!delayed) unname(gray[k, ])
  ))
}

one_event <- function(rows, at) {
  curve <- function(...) survfit(Surv(entry, exit, died) ~ 1, rows, ...)
  limits <- sapply(c("plain", "log", "log-log", "logit", "arcsin"), simplify = FALSE, function(type) {
    summary(curve(conf.type = type), times = at)[c("lower", "upper")]
  })
  rows$id <- seq_len(nrow(rows))
  fit <- summary(curve(), times = at)
  harrington <- summary(curve(stype = 2), times = at)
  area <- summary(curve(), rmean = at[4])$table
  list(
    survival = fit$surv, se = fit$std.err, hazard = fit$cumhaz, hazard_se = fit$std.chaz,
    jackknife_se = summary(survfit(Surv(entry, exit, died) ~ 1, rows, id = id, robust = TRUE), times = at)$std.err,
    harrington = harrington$surv, harrington_se = harrington$std.err, limits = limits,
    at_risk = sapply(at, function(t) sum(rows$entry < t & t <= rows$exit)),
    mean = unname(area["rmean"]), mean_se = unname(area["se(rmean)"]),
    quartile = unname(unlist(quantile(curve(conf.type = "log-log"), 0.25)))
  )
}

# An onset at the time of death is a move straight from healthy to dead.
states <- function(rows, at) {
  rows$id <- seq_len(nrow(rows))
  healthy <- with(subset(rows, onset > entry), data.frame(
    id, entry, exit = pmin(onset, exit), from = "healthy",
    to = ifelse(died & onset >= exit, "dead", ifelse(onset <= exit, "ill", "none"))
  ))
  ill <- with(subset(rows, onset < exit), data.frame(
    id, entry = pmax(entry, onset), exit, from = "ill", to = ifelse(died, "dead", "none")
  ))
  spells <- rbind(healthy, ill)
  spells$from <- factor(spells$from, c("healthy", "ill", "dead"))
  fit <- survfit(Surv(entry, exit, factor(to, c("none", "ill", "dead"))) ~ 1, spells, id = id, istate = from, p0 = c(1, 0, 0))
  shown <- summary(fit, times = at)
  list(estimate = shown$pstate, se = shown$std.err)
}

all <- survfit(Surv(t2, d3) ~ 1, subset(bmt, group == 1))
bands <- sapply(c("epband", "logep", "hall-wellner", "loghall"), simplify = FALSE, function(method) {
  lapply(c(0.9, 0.95), function(level) {
    unclass(km.ci(all, level, tl = 104, tu = 609, method = method))[c("time", "lower", "upper")]
  })
})
tabled <- function(name, shift) {
  cells <- expand.grid(row = c(5, 20, 35, 45), column = c(1, 2, 5), level = c(90, 95))
  value <- mapply(function(r, k, l) get(paste0("critical.value.", name, ".", l), asNamespace("km.ci"))[r, k], cells$row, cells$column, cells$level)
  data.frame(low = 0.02 * (cells$column - shift), high = 0.08 + 0.02 * cells$row, ci_prob = cells$level / 100, value)
}

deaths <- c(lives, list(channing = with(subset(channing, exit > entry), data.frame(entry, exit, died = cens))))
packages <- c("survival", "etm", "cmprsk", "prodlim", "km.ci")
result <- list(
  versions = c(list(R = as.character(getRversion())), sapply(packages, function(p) as.character(packageVersion(p)), simplify = FALSE)),
  times = times,
  incidence = Map(incidences, competing, times[names(competing)]),
  survival = Map(one_event, deaths, times[names(deaths)]),
  states = Map(states, lives, times[names(lives)]),
  bands = bands,
  critical = list(equal_precision = tabled("nair", 0), hall_wellner = tabled("hall", 1))
)
writeLines(jsonlite::toJSON(result, digits = 13, auto_unbox = TRUE, null = "null"), "tests/reference/from_r.json")
