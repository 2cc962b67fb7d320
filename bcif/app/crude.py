"""Events over time at risk, in a few spans of time."""

import numpy as np
import pandas as pd

from bcif.app.analysis import Analysis
from bcif.core.estimands import as_heading, event_name
from bcif.core.grids import round_times
from bcif.data import CompetingRisksData, IllnessDeathData, SurvivalData, access
from bcif.display.html import format_number

FEWEST = 5  # events behind a rate that is drawn

type Spells = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # who, from, to, and the event


def crude_rates(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """For each kind of event: the span, its middle time, the events and the weighted rate."""
    data, start, _ = access.since(analysis.data, analysis.start)
    last = min(data.time.max(), analysis.times.max())
    last = last if last > start else data.time.max()
    cuts, sliver = round_times(start, last, count=8), (last - start) / 50
    edges = np.unique(np.r_[start, cuts[(cuts > start + sliver) & (cuts < last - sliver)], last])
    weights = np.ones(len(data)) if data.weights is None else data.weights
    spans = [" to ".join(map(format_number, edges[k : k + 2])) for k in range(len(edges) - 1)]
    tables = {}
    for name, (who, begin, end, event) in _spells(analysis, data).items():
        begin, end, event, weight = begin[who], end[who], event[who], weights[who]
        exposure = np.diff([weight @ np.clip(edge, begin, end) for edge in edges])
        counted = event & (end <= last)
        span = np.maximum(np.searchsorted(edges, end[counted]) - 1, 0)
        total = np.bincount(span, weight[counted], len(spans))
        tables[as_heading(name)] = pd.DataFrame(
            {
                "span": spans,
                "time": (edges[:-1] + edges[1:]) / 2,
                "events": np.bincount(span, minlength=len(spans)),
                "rate": total / np.where(exposure > 0, exposure, np.nan),
            }
        )
    return tables


def _spells(
    analysis: Analysis, data: IllnessDeathData | CompetingRisksData | SurvivalData
) -> dict[str, Spells]:
    disease, everyone = analysis.names.disease, np.ones(len(data), dtype=bool)
    if isinstance(data, SurvivalData):
        return {disease: (everyone, data.entry, data.time, data.event)}
    if isinstance(data, CompetingRisksData):
        return {
            event_name(cause): (everyone, data.entry, data.time, data.cause == code)
            for code, cause in enumerate(data.causes or [disease], 1)
        }
    healthy = ~data.prevalent, data.entry, np.minimum(data.onset_time, data.time)
    spells = {
        disease: (*healthy, data.onset),
        f"death without {disease}": (*healthy, data.death & ~data.onset),
    }
    if analysis.follows_the_ill:
        ill = data.onset, np.maximum(data.onset_time, data.entry), data.time
        spells[f"death with {disease}"] = (*ill, data.death)
    return spells
