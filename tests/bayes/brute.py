"""The likelihoods again, a person at a time, by numerical integration and differentiation."""

import numpy as np
import pytensor
from scipy import integrate, stats

from tests.copulas import textbook

PYTHON = pytensor.Mode("py", None)  # evaluates a graph as it was built, with no compiler


class Steps:
    def __init__(self, knots, rates, factor=1.0):
        self.edges, self.rates = [0.0, *knots, np.inf], [rate * factor for rate in rates]

    def at(self, t):
        return next(r for r, end in zip(self.rates, self.edges[1:], strict=True) if t <= end)

    def total(self, t):
        spans = zip(self.rates, self.edges, self.edges[1:], strict=False)
        return sum(rate * max(0.0, min(t, end) - begin) for rate, begin, end in spans)


def hazards_of(model, params, x):
    """One person's hazards, with zeros where the model has none."""
    found = {}
    for name in ("onset", "death", "death_after_onset"):
        if f"hazard_{name}" in params:
            rates, knots = np.array(params[f"hazard_{name}"], dtype=float), model.knots
            if name == "death_after_onset" and model.duration_knots is not None:
                knots = model.duration_knots
            elif name != "onset" or model.condition == "history":
                rates[np.r_[0, knots] < model.start] = 0
            found[name] = Steps(knots, rates, np.exp(np.dot(params.get(f"beta_{name}", 0 * x), x)))
    return found


def people(model, params, columns):
    data, frame = model.data, model.data.frame
    for row in frame.index.get_indexer(model.people):
        x = frame[list(columns)].to_numpy(float)[row]
        entry = max(data.entry[row], model.start)
        yield (
            hazards_of(model, params, x),
            entry,
            data.onset_time[row],
            data.time[row],
            data.death[row],
        )


def illness_death(model, params, columns=()):
    variance = params.get("frailty_variance", 0)
    frailty, weight = np.ones(1), np.ones(1)
    if variance:  # the trapezoid rule in log frailty
        frailty = np.exp(np.linspace(-30 * max(1, variance), 6, 1500))
        weight = stats.gamma.pdf(frailty, 1 / variance, scale=variance) * frailty
        weight /= weight.sum()
    return np.array(
        [_path_ratio(model, frailty, weight, *p) for p in people(model, params, columns)]
    )


def _path_ratio(model, z, weight, hazards, entry, onset, time, died):
    h1, h2, h3 = hazards.values()
    duration, start = model.duration_knots is not None, model.start

    def path(x, t, dead, with_onset=True):
        if x > t:
            return weight @ (np.exp(-z * (h1.total(t) + h2.total(t))) * (z * h2.at(t)) ** dead)
        begin, end = (max(start - x, 0), t - x) if duration else (x, t)
        total = h1.total(x) + h2.total(x) + h3.total(end) - h3.total(begin)
        rate = h1.at(x) if with_onset else 1.0
        return weight @ (np.exp(-z * total) * z * rate * (z * h3.at(end)) ** dead)

    if model.condition == "history":
        counted = onset > entry
        return np.log(path(onset, time, died, counted) / path(onset, entry, 0, counted))
    lags = model.duration_knots if duration else np.empty(0)
    breaks = [b for b in np.r_[model.knots, entry - lags, start - lags] if 0 < b < entry]
    ill = integrate.quad(lambda x: path(x, entry, 0), 0, entry, points=breaks or None, epsabs=1e-13)
    return np.log(path(onset, time, died) / (path(np.inf, entry, 0) + ill[0]))


def copula(model, params, columns=()):
    family, values = model.family, []
    name, theta = family.name, family.theta(params["tau"])
    for hazards, entry, onset, time, died in people(model, params, columns):
        h1, h2 = hazards.values()

        def log_f(x, y, in_x, in_y, h1=h1, h2=h2):
            a, b = max(h1.total(x), 1e-40), max(h2.total(y), 1e-40)
            rates = h1.at(x) ** int(in_x) * h2.at(y) ** int(in_y)
            return textbook.log_derivative(name, theta, a, b, in_x, in_y, 90) + np.log(rates)

        value = log_f(min(onset, time), time, onset <= time, died)
        if model.condition == "alive":
            values.append(value + h2.total(entry))
        else:
            values.append(value - log_f(min(onset, entry), entry, onset <= entry, False))
    return np.array(values)


def evaluate(built, names, point=None, gradient=False):
    """A PyMC model's named variables and its likelihood, and perhaps its gradient, at a point."""
    outputs = built.replace_rvs_by_values([built[name] for name in ["likelihood", *names]])
    if gradient:
        outputs += pytensor.grad(outputs[0], built.value_vars, disconnected_inputs="ignore")
    function = pytensor.function(built.value_vars, outputs, mode=PYTHON, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        return function(*(point[variable.name] for variable in built.value_vars))


def jittered(built, rng, scale=0.2):
    point = built.initial_point()
    return {name: value + scale * rng.normal(size=value.shape) for name, value in point.items()}
