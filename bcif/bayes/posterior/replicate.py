"""New cohorts from a model: the same people, entries and follow-up, with new events."""

import numpy as np

from bcif.bayes.processes.simulation import Simulation
from bcif.bayes.processes.structure import Structure
from bcif.bayes.spec.draws import Values
from bcif.bayes.spec.observation import Observation
from bcif.data import CompetingRisksData, IllnessDeathData, access

type Data = IllnessDeathData | CompetingRisksData


def obstacle(people: Observation) -> str | None:
    """What the model does not describe of how the cohort was collected, if anything."""
    if not people.simple:
        return "how the weighted or clustered sample was drawn"
    if (access.windows(people.data) & ~_undated(people)).any():
        return "when the visits were at which onset could be seen"
    return None


def _undated(people: Observation) -> np.ndarray:
    """Those ill on joining, with nothing known of when."""
    data = people.data
    if isinstance(data, CompetingRisksData):
        return np.zeros(len(data), dtype=bool)
    never_healthy = access.windows(data) & (access.last_healthy(data) == 0)
    return never_healthy & (data.onset_time <= people.enrolled)


class Replicator:
    """Simulates the cohort again, given what the likelihood conditions on."""

    def __init__(self, structure: Structure, people: Observation, covariates: np.ndarray) -> None:
        if unknown := obstacle(people):
            raise ValueError(
                f"This cohort cannot be simulated again, as the model does not know {unknown}. "
                "Use compare_to_reference to check the fit, or bcif.simulate for new cohorts."
            )
        self.structure, self.people, self.covariates = structure, people, covariates
        self._follow_up = people.time - people.entry
        self._ended = people.death | (people.onset & people.first_event_only)
        self._lengths, self._censoring_hazard = _reverse_kaplan_meier(self._follow_up, self._ended)

    def __call__(self, draw: Values, rng: np.random.Generator) -> Data:
        people = self.people
        censoring = self._censoring(rng)
        structure, parameters = self.structure, self.structure.parameters(draw, self.covariates)
        lives = Simulation(structure.timeline, parameters, people, rng)
        with np.errstate(all="ignore"):
            onset, death = structure.process.simulate(lives, censoring)
        time = np.minimum(death, censoring)
        onset = np.where(onset <= time, onset, np.inf)
        data = people.data
        shared = {
            "entry": data.entry if data.has_entry else None,
            "censoring_time": None if data.censoring_time is None else censoring,
            "unit": data.unit,
        }
        if isinstance(data, CompetingRisksData):
            code = data.causes.index(people.cause) + 1
            cause = np.where(onset < np.inf, code, np.where(death <= censoring, 3 - code, 0))
            return access.from_arrays(
                CompetingRisksData,
                time=np.minimum(onset, time),
                cause=cause,
                causes=data.causes,
                **shared,
            )
        recruited = "alive" if people.rule.learns_from_past else data.recruited
        return access.from_arrays(
            IllnessDeathData,
            time=time,
            **self._as_recorded(onset, time, rng),
            death=death <= censoring,
            recruited=recruited,
            trusted=True,  # examining it would take longer than estimating from it
            **shared,
        )

    def _as_recorded(self, onset: np.ndarray, time: np.ndarray, rng: np.random.Generator) -> dict:
        """Prevalent cases lose their dates as often as the cohort's did."""
        people, undated = self.people, _undated(self.people)
        if not undated.any():
            return {"onset_time": onset}
        ill = people.onset_time <= people.enrolled
        unknown = np.where(ill, undated, rng.random(len(onset)) < undated[ill].mean())
        unknown &= onset <= people.enrolled
        return {
            "onset_time": np.where(unknown, people.enrolled, onset),
            "last_healthy": np.where(unknown, 0.0, np.minimum(onset, time)),
        }

    def labelled(self, replicate: Data) -> Data:
        """With a frame of the new outcomes and the covariates, under the cohort's index."""
        table = access.table(self.people.data)
        frame = replicate.frame.set_axis(table.index)
        labels = {str(label): label for label in table.columns}
        for name in self.structure.covariates.variables:
            frame[labels[name]] = table[labels[name]].array
        ordinary = {"trusted": False} if isinstance(replicate, IllnessDeathData) else {}
        return access.replace(replicate, frame=frame, rows=None, **ordinary)

    def _censoring(self, rng: np.random.Generator) -> np.ndarray:
        """Each person's own if it is known; else drawn from the follow-up beyond what was seen."""
        people, ended, total = self.people, self._ended, self._censoring_hazard
        if people.data.censoring_time is not None:
            return np.where(ended, people.data.censoring_time, people.time)
        spent = np.r_[0.0, total][np.searchsorted(self._lengths, self._follow_up[ended])]
        position = np.searchsorted(total, spent + rng.standard_exponential(len(spent)))
        censoring = people.time.copy()
        censoring[ended] = people.entry[ended] + np.r_[self._lengths, np.inf][position]
        return censoring


def _reverse_kaplan_meier(length: np.ndarray, ended: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lengths at which follow-up was censored, and minus the log chance of outlasting each."""
    lengths, censored = np.unique(length[~ended], return_counts=True)
    longer = len(length) - np.searchsorted(np.sort(length), lengths, side="right")
    with np.errstate(divide="ignore"):
        return lengths, np.cumsum(np.log(censored + longer) - np.log(longer))
