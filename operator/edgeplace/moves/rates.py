"""Turn noisy readings into rates that are calm enough to plan from.

Readings are averaged over time. The planner then keeps seeing the same figures until the average has clearly left
them: any threshold on a figure that never stands still is crossed sooner or later, and a workload moves for nothing.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from edgeplace.model.problem import Rates

BAND = 0.4  # how far a source's average may stray from the planner's figure, as a share of that figure
SETTLING = 6  # time constants for which the figures follow the average after a change, before they are held
NEGLIGIBLE_RATE = 1e-3  # calls a second
NEGLIGIBLE_SHARE = 0.005  # of a function's calls


@dataclass
class _History:
    averages: dict[str, float] = field(default_factory=dict)
    figures: dict[str, float] = field(default_factory=dict)  # what the planner sees
    called_at: dict[str, float] = field(default_factory=dict)  # the last reading above zero
    changed_at: float = -math.inf
    agreed_at: float = -math.inf  # when the averages were last within the band
    samples: int = 0  # averages that the figures are the mean of


class Smoother:
    def __init__(self, earlier: Rates | None = None) -> None:
        """`earlier` holds what a previous run had measured, so that a restart need not begin from nothing."""
        self._histories = {
            name: _History(_positive(rates), _positive(rates)) for name, rates in (earlier or {}).items()
        }
        self._read_at: float | None = None

    @property
    def rates(self) -> Rates:
        """For each function that has had a rate above zero. For the others, declared demand holds."""
        return {name: history.figures for name, history in self._histories.items()}

    def update(self, rates: Rates, rate: Callable[[str, str], float | None], *, now: float, smoothing: float) -> None:
        """Take in a reading. `rates` may leave out zeros; `rate(function, site)` is None where that is unknown."""
        elapsed = 0.0 if self._read_at is None else max(0.0, now - self._read_at)
        self._read_at = now
        # After a gap in the readings, one of them must not outweigh all that went before.
        weight = 1 - math.exp(-min(elapsed / smoothing, 3)) if smoothing else 1.0
        for name, by_site in rates.items():
            if name not in self._histories and (first := _positive(by_site)):
                self._histories[name] = _History(first)
        for name, history in self._histories.items():
            readings = {site: rate(name, site) for site in (*history.averages, *rates.get(name, ()))}
            known = {site: value for site, value in readings.items() if value is not None and 0 <= value < math.inf}
            if known:
                _average(history, known, weight, now)
                _drop_faded(history, known, now - smoothing)
                _publish(history, now, smoothing)

    def keep(self, functions: Iterable[str]) -> None:
        """Forget all other functions, so that one which is made anew starts from its declared demand."""
        self._histories = {name: self._histories[name] for name in functions if name in self._histories}


def _positive(rates: Mapping[str, float]) -> dict[str, float]:
    return {site: rate for site, rate in rates.items() if 0 < rate < math.inf}


def _average(history: _History, readings: Mapping[str, float], weight: float, now: float) -> None:
    for site, reading in readings.items():
        before = history.averages.get(site, 0.0)
        history.averages[site] = before + weight * (reading - before)
        if reading:
            history.called_at[site] = now


def _drop_faded(history: _History, sites: Iterable[str], silent_since: float) -> None:
    """A source goes once little is left of it and it has been silent for a while, not for one empty reading."""
    averages = history.averages
    negligible = max(NEGLIGIBLE_RATE, NEGLIGIBLE_SHARE * sum(averages.values()))
    for site in sites:
        is_silent = history.called_at.get(site, -math.inf) < silent_since
        if averages[site] == 0 or (is_silent and averages[site] < negligible):
            del averages[site]
            history.called_at.pop(site, None)


def _publish(history: _History, now: float, smoothing: float) -> None:
    averages, figures = history.averages, history.figures
    stray = math.inf
    if averages.keys() == figures.keys():
        stray = max((abs(averages[site] - figure) / figure for site, figure in figures.items()), default=0)
    if stray <= BAND:
        history.agreed_at = now
    # Noise grazes the edge of the band now and then. A real change goes far beyond it, or stays there.
    if stray > 2 * BAND or now - history.agreed_at >= smoothing:
        history.figures, history.samples = dict(averages), 1
        history.changed_at = history.agreed_at = now
    elif now - history.changed_at < SETTLING * smoothing:
        # Later averages count for more, since the first ones still hold much of what went before the change.
        history.samples += 1
        weight = 2 / (history.samples + 1)
        history.figures = {site: figure + weight * (averages[site] - figure) for site, figure in figures.items()}
