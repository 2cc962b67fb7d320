"""The curve estimators as their definitions read: loops, weights and no shared code.

Each takes a data object, a weight for each person and a time. Weights may be complex, which gives
derivatives to machine precision.
"""

import numpy as np


def derivative(estimator, data, times):
    """The (people, times) derivatives in each weight, by the complex step."""
    weights = 1 + 1e-30j * np.eye(len(data))
    return np.array([[np.imag(estimator(data, w, t)) * 1e30 for t in times] for w in weights])


def values(estimator, data, times):
    return np.array([estimator(data, np.ones(len(data)), t) for t in times], dtype=float)


def _entry(data):
    return data.entry if data.has_entry else np.full(len(data), -1.0)


def _at_risk(data, w, t):
    return w[(_entry(data) < t) & (t <= data.time)].sum()


def _hazards(data, w):
    return [
        (u, w[data.death & (data.time == u)].sum() / _at_risk(data, w, u))
        for u in np.unique(data.time[data.death])
    ]


def kaplan_meier(data, w, t):
    return np.prod([1 - h for u, h in _hazards(data, w) if u <= t])


def nelson_aalen(data, w, t):
    return sum(h for u, h in _hazards(data, w) if u <= t)


def fleming_harrington(data, w, t):
    return np.exp(-nelson_aalen(data, w, t))


def transition_matrix(data, w, t):
    """The product integral over healthy, ill and dead, and the two first-event incidences."""
    entry, onset, exit = _entry(data), data.onset_time, data.time
    product, first = np.eye(3), np.zeros(2)
    for u in np.unique(np.append(onset, exit)):
        if u > t:
            break
        followed, dies = (entry < u) & (u <= exit), data.death & (exit == u)
        healthy, ill = followed & (u <= onset), followed & (onset < u)
        step = np.eye(3, dtype=w.dtype)
        if healthy.any():
            rate = lambda moves: w[healthy & moves].sum() / w[healthy].sum()  # noqa: B023, E731
            step[0, 1:] = rate((onset == u) & ~dies), rate(dies)
            step[0, 0] -= step[0, 1:].sum()
            first = first + product[0, 0] * np.array([rate(onset == u), rate(dies & (onset > u))])
        if ill.any():
            step[1, 2] = w[ill & dies].sum() / w[ill].sum()
            step[1, 1] -= step[1, 2]
        product = product @ step
    return product[0], first


def state(number):
    return lambda data, w, t: transition_matrix(data, w, t)[0][number]


def aalen_johansen(data, w, t, cause=0):
    return transition_matrix(data, w, t)[1][cause]


def _masses(data, w):
    """Each dead person's weight times S(V-) / R(V)."""
    mass, alive = np.zeros(len(data), dtype=w.dtype), 1.0
    for u, hazard in _hazards(data, w):
        dying = data.death & (data.time == u)
        mass[dying] = w[dying] * alive / _at_risk(data, w, u)
        alive = alive * (1 - hazard)
    return mass


def gorfine(data, w, t):
    return _masses(data, w)[data.onset_time <= t].sum()


def gorfine_tie_exact(data, w, t):
    """The paper's (3) and (4): a product-limit curve of onset among those who die at each age."""
    total, alive = 0.0, 1.0
    for age, hazard in _hazards(data, w):
        dying, free = data.death & (data.time == age), 1.0
        for u in np.unique(data.onset_time[dying & (data.onset_time <= t)]):
            free *= (
                1
                - w[dying & (data.onset_time == u)].sum() / w[dying & (data.onset_time >= u)].sum()
            )
        total += (1 - free) * alive * hazard
        alive *= 1 - hazard
    return total


def death_without_onset(data, w, t):
    return _masses(data, w)[~data.onset & (data.time <= t)].sum()


def peng_fine(data, w, t, horizon):
    case = data.onset_time <= t
    dead = _masses(data, w)[case & (data.time < horizon)].sum()
    alive = np.prod([1 - h for u, h in _hazards(data, w) if u < horizon])
    return dead + alive * _at_risk(data, w * case, horizon) / _at_risk(data, w, horizon)


def pooled(data, w, t):
    """Peng-Fine, averaged over the horizons after the latest onset by the number at risk."""
    onsets = data.onset_time[data.onset_time <= t]
    if not len(onsets):
        return 0.0
    t = onsets.max()
    if t == data.time.max():
        return peng_fine(data, w, t, t)
    cuts = np.unique(np.maximum(t, np.concatenate([[t], data.entry, data.time])))
    horizons = [
        (h, width * _at_risk(data, w, h))
        for h, width in zip(cuts[1:], np.diff(cuts), strict=True)
        if _at_risk(data, w, h) != 0
    ]
    total = sum(share * peng_fine(data, w, t, h) for h, share in horizons)
    return total / sum(share for _, share in horizons)
