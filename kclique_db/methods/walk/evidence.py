"""Turns the samples and the audits of one clique size into an estimate and an interval."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...interval.sequence import (
    LEAST_EFFECTIVE_SIZE,
    ConfidenceSequence,
    samples_per_unit_variance,
)
from ...interval.unseen import unseen_slots
from ...questions import Count
from ...structures.arrays import Floats
from .population import Population

USUAL_VARIANCE = 10
"""The relative variance of a draw, before any is made. Real graphs lie within 1 to 100."""
_AUDITS_PER_ROOT = 2
"""A run makes this many audits for each square root of the effective sample size. A part of the
count as large as the interval's margin is then met about seven times."""
_AUDITS_AHEAD = 3
"""This many times the audits needed are taken at once, since each lot costs round trips."""
_UNLIKE = 2
"""A draw that is worth over this many times the largest sample is beyond the allowance for skew."""
_CAUTION = 2
"""Audited parts are scaled up by this, since the cliques with most to miss are audited least."""
_UNCLAIMED_AUDITS = 8
_CHANCE_SAMPLES = 4
"""This many typical samples may be absent by chance, and the interval allows for that already."""
_NEGLIGIBLE = 0.15
"""Cliques that make less than this part of the error are not worth a lookup or a restart."""
_ALARM = 10
"""Few walks meet unclaimed cliques, so their true part may be this many times the part seen."""
_LATE = 0.7
"""Once the margin is below this share of the error, only unfound cliques keep a run going."""
_PER_RESTART = 8
"""Each restart divides the risk that is allowed on the last update by this."""
_LEAST_RISK = 1e-15
_ERROR_TO_RANK = 0.7
"""Vertices are ranked from the same walks, which is noisier than their total. So a run that ranks
aims at this share of the error, and takes about twice the draws."""


class Risks(NamedTuple):
    """The chances that the interval misses: on the last update, on others, and by betting."""

    last: float
    earlier: float
    bets: float


def risks_of(question: Count) -> Risks:
    """A count spends most on its last update, since that decides its length."""
    shares = (0.1, 0.7, 0.2) if question.is_monitored else (0.7, 0.2, 0.1)
    risk = 1 - question.approach.confidence
    return Risks(*(max(share * risk, _LEAST_RISK) for share in shares))


class Evidence:
    """What is known of one size. The count is ``known`` from a pocket, plus the mean sample.

    ``unfound`` is how many cliques a look among the hubs has shown the samples to lack.
    """

    def __init__(
        self, question: Count, k: int, population: Population, known: float = 0, restarts: int = 0
    ) -> None:
        self.k = k
        self.known = known
        self._error, self._confidence = question.approach.error, question.approach.confidence
        self._of_paths = question.shape == "paths"
        self.population = population
        self._per_variance = samples_per_unit_variance(self._error, self._confidence)
        risks = risks_of(question)
        # A start that meets a large sample is dropped, so the one that lasts is likelier to be low.
        self._last_risk = max(risks.last / _PER_RESTART**restarts, _LEAST_RISK)
        # The starts share their risk: 3/4, 3/16, 3/64 and so on.
        confidence = 1 - max(risks.earlier * 3 / 4 ** (restarts + 1), _LEAST_RISK)
        self.sequence = ConfidenceSequence(confidence, self._per_variance)
        self.unfound = 0.0
        self._audits = np.empty(0)
        self._unclaimed = self._unclaimed_then = 0.0
        self._unclaimed_audits = np.empty((2, 0))
        """Each one's sample, and its weight."""
        self._aim = self._error * (_ERROR_TO_RANK if question.top else 1)

    def add(self, samples: Floats, draws: int) -> None:
        self.sequence.add(samples, draws)

    @property
    def audits_due(self) -> int:
        needed = _AUDITS_PER_ROOT * math.sqrt(self.sequence.effective_size)
        if self.k <= 2 or self.starved or len(self._audits) >= needed:
            return 0
        return math.ceil(_AUDITS_AHEAD * needed) - len(self._audits)

    def add_audits(self, samples: Floats) -> None:
        self._audits = np.append(self._audits, samples)

    def note_unclaimed(self, total: float) -> int:
        """Take a batch's total of ``unclaimed``, and return how many audits those are due.

        They are due with the other audits, and whenever they have doubled.
        """
        self._unclaimed += total
        matters = self._unclaimed / self.sequence.count > self.negligible
        is_due = self.audits_due or total > self._unclaimed_then
        if self.starved or not (total and matters and is_due):
            return 0
        self._unclaimed_then = self._unclaimed
        return _UNCLAIMED_AUDITS

    def add_unclaimed_audits(self, total: float, samples: Floats) -> None:
        weights = np.full(len(samples), total / _UNCLAIMED_AUDITS)
        self._unclaimed_audits = np.hstack([self._unclaimed_audits, [samples, weights]])

    @property
    def negligible(self) -> float:
        return _NEGLIGIBLE * self._error * self.estimate

    def note_unfound(self, cliques: float) -> None:
        by_chance = _CHANCE_SAMPLES * self.sequence.typical_value / self.sequence.count
        self.unfound = cliques if cliques > max(self.negligible, by_chance) else 0.0

    @property
    def is_held_up(self) -> bool:
        """Whether the ``unfound`` cliques are worth a restart. A few often turn up unaided."""
        allowed, draws = self._error * self.estimate, self.sequence.count
        is_late = max(self.sequence.margins(draws, self._last_risk)) < allowed * _LATE
        return self.unfound > (0 if is_late else allowed)

    @property
    def doubt(self) -> str | None:
        """A warning that says why the upper bound is far off, if the samples lack cliques."""
        allowed = self._error * self.estimate
        if self.unfound > allowed:
            cause = "many cliques lie among a few hubs, where walks seldom find them"
        elif self._unlike(self.sequence.count, None) > allowed:
            cause = "a few vertices or edges that no draw has met hold many cliques"
        else:
            return None
        return (
            f"The estimate may be well too low, because {cause}. The upper end of the interval "
            "allows for that. Let the run go on with higher limits, or use the method exact."
        )

    @property
    def estimate(self) -> float:
        return self.known + self.sequence.mean

    @property
    def starved(self) -> bool:
        """Whether too few walks have found a clique to give an upper bound."""
        return self.sequence.effective_size < LEAST_EFFECTIVE_SIZE

    def bounds(self, last: bool) -> tuple[float, float | None]:
        risk = self._last_risk if last else None
        low, high = self.sequence.bounds(risk)
        if high is not None:
            high = self.estimate + self._above(high - self.sequence.mean, self.sequence.count, risk)
        return self.known + low, high

    @property
    def converged(self) -> bool:
        return not self.starved and self._enough(self.sequence.count, self._error)

    @property
    def finished(self) -> bool:
        """Whether it has converged, and has the draws for any ranking too."""
        return not self.starved and self._enough(self.sequence.count, self._aim)

    def draws_needed(self) -> float:
        """Predict the draws at which the run is finished, if it goes on as it has."""
        draws, effective = max(self.sequence.count, 1), self.sequence.effective_size
        if not effective:
            # Nothing in t draws leaves a chance of 3 / t at most, and a variance to match.
            return draws * self._per_variance / 3
        low = max(draws, draws * LEAST_EFFECTIVE_SIZE / effective)
        if self._enough(low, self._aim):
            return low
        high = 4 * low
        while not self._enough(high, self._aim) and high < 1e30:
            low, high = high, 4 * high
        for _ in range(7):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self._enough(middle, self._aim) else (middle, high)
        return high

    def _enough(self, draws: float, error: float) -> bool:
        """Whether the estimate is within the error of every count that a last update allows."""
        below, above = self.sequence.margins(draws, self._last_risk)
        above = self._above(above, draws, self._last_risk)
        allowed = error * self.estimate
        return above <= allowed and below * (1 + error) <= allowed

    def _above(self, margin: float, draws: float, risk: float | None) -> float:
        """Widen an upper margin for cliques where no draw has been, and for what audits show.

        Missing a pocket and drawing low elsewhere are independent accidents, so their allowances
        add as squares. What audits show is no accident, and adds in full.
        """
        hidden = self.population.hidden(self.k, draws, self._confidence, self._of_paths)
        return math.hypot(margin, hidden) + self._unlike(draws, risk) + self.unfound

    def _unlike(self, draws: float, risk: float | None) -> float:
        """Return how far the mean may fall short, for lack of draws that only audits have met."""
        least, parts = _UNLIKE * self.sequence.largest, []
        if len(unlike := self._audits[self._audits > least]):
            odds = _CAUTION * len(unlike) / (len(self._audits) - len(unlike) + 1)
            parts.append((odds * self.sequence.mean, float((unlike / len(unlike)).sum())))
        samples, weights = self._unclaimed_audits
        may_be_unmet = unseen_slots(self.population.slots, draws, self._confidence) >= 1
        if may_be_unmet and (heavy := samples > least).any():
            shares = weights[heavy] / weights.sum()
            part = _CAUTION * shares.sum() * self._unclaimed / self.sequence.count
            if 2 * part > self._error * self.estimate:
                part *= _ALARM
            parts.append((float(part), float(samples[heavy] @ (shares / shares.sum()))))
        return max((self.sequence.margin_for(*part, draws, risk) for part in parts), default=0.0)
