"""A local search for least squares that converges also when the residuals stay large.

It is a trust-region method that learns the residuals' own curvature, after Dennis, Gay and Welsch.
SciPy's ``least_squares`` leaves that term out, so it crawls where no exact fit exists.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multiname.numerics.checks import Array
from multiname.numerics.fitting.quadratic import (
    LONGEST_STEP,
    Quadratic,
    gain,
    learnt_curvature,
    moved,
)
from multiname.numerics.fitting.slopes import (
    FLAT,
    NEGLIGIBLE,
    Residuals,
    fine_slopes,
    flat_slope,
    has_ripples,
    inside,
    measured_curvature,
    refused,
    wide_slopes,
)

SETTLED = 5e-6  # the search ends when a full step would move the residuals by less
_SETTLED_ON_RIPPLES = 5e-5
_NOISE = 1e-5  # residuals jump by up to this when an adaptive rule changes its nodes
_CLOSE = 1e-2  # a step that moves the residuals by less is one of the last
_SMALL = 1e-3  # residuals that are smaller, or move less, are all but linear
_FIRST_RADIUS, _SMALLEST_RADIUS = 0.02, 1e-9
_NEAR_EDGE = 0.01  # a refused step this short ends the search
_GOOD, _POOR = 0.7, 0.2  # shares of the promised gain at which the radius grows, and shrinks
_MOST_STEPS, _MOST_CORRECTIONS = 200, 4
_MOST_FAILURES = 2  # of the last steps, before the curvature is measured rather than learnt
_MOST_MEASURED = 8  # unknowns: the cost of that grows with their square


class Stop(NamedTuple):
    """Where a search ended, the residuals and slopes there, and a refused point in its way."""

    x: Array
    values: Array
    slopes: Array
    converged: bool
    obstacle: Array | None = None

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.values))


def descend(residuals: Residuals, x: Array, values: Array) -> Stop:
    """Minimise the sum of squares over the unit cube, from `x` with residuals `values`."""
    search = _Search(inside(residuals, values.size), x, values)
    for _ in range(_MOST_STEPS):
        model = search.model(search.curved)
        step = model.step(search.radius)
        if model.change(step) < _CLOSE and search.finds_ripples():
            continue
        if model.remaining() < (_SETTLED_ON_RIPPLES if search.ripples else SETTLED):
            if search.drops_doubtful_curvature():
                continue
            return search.finish(step)
        if search.radius < _SMALLEST_RADIUS:
            return search.stop(converged=model.remaining() < NEGLIGIBLE / 2)

        target = moved(model.x, step)
        reached = search.residuals(target)
        if not refused(reached):
            search.judge(model, step, reached)
        elif np.linalg.norm(step) < _NEAR_EDGE:
            return search.stop(converged=False, obstacle=target)
        else:
            search.radius = float(np.linalg.norm(step)) / 3
    return search.stop(converged=False)


class _Search:
    """The current point, and what has been learnt on the way to it."""

    def __init__(self, residuals: Residuals, x: Array, values: Array) -> None:
        self.residuals, self._start = residuals, x
        self.here = Quadratic(x, values, fine_slopes(residuals, x, values), np.zeros((x.size,) * 2))
        self.radius = _FIRST_RADIUS  # how far the model is trusted
        self.curved = False  # whether the next step uses the curvature
        self.ripples: bool | None = None  # not known until the search is close
        self._failures = 0  # among the last steps
        self._measured: Quadratic | None = None
        self._doubted = np.inf  # the misfit at which the curvature was last dropped

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.here.values))

    @property
    def _measures(self) -> bool:
        """Whether to measure the curvature. Ripples swamp it, and one unknown's is soon learnt."""
        stalled = self._failures >= _MOST_FAILURES and self.misfit > _SMALL
        return stalled and not self.ripples and 1 < self.here.x.size <= _MOST_MEASURED

    def model(self, curved: bool) -> Quadratic:
        # A poor fit that starts in an all but level valley does not set out along it. One that is
        # under way goes on further, or the place where it stopped would depend on its path.
        at_start = np.linalg.norm(self.here.x - self._start) < _FIRST_RADIUS
        least_slope = flat_slope(self.here.values) if at_start else FLAT
        return replace(self.here, curvature=self.here.curvature * curved).without_noise(least_slope)

    def finds_ripples(self) -> bool:
        """Look for ripples, which matter only without an exact fit, and then measure over them."""
        if self.ripples is not None or self.misfit < _SMALL:
            return False
        self.ripples = has_ripples(self.residuals, self.here.x, self.here.slopes)
        if self.ripples:
            slopes = wide_slopes(self.residuals, self.here.x, self.here.slopes)
            self.here, self.radius = replace(self.here, slopes=slopes), _FIRST_RADIUS
        return self.ripples

    def drops_doubtful_curvature(self) -> bool:
        """An outdated curvature can feign a minimum. Start afresh for as long as that helps."""
        plain_agrees = self.model(curved=False).remaining() < _SMALL
        if plain_agrees or self._measures or self.misfit > self._doubted - SETTLED:
            return False
        self.here = replace(self.here, curvature=np.zeros_like(self.here.curvature))
        self._doubted, self.radius = self.misfit, _FIRST_RADIUS
        return True

    def judge(self, model: Quadratic, step: Array, reached: Array) -> None:
        """Take a step if it gains, and trust the model as far as it kept its promise."""
        promised, length = model.promise(step), float(np.linalg.norm(step))
        step, reached = self._corrected(model, step, reached)
        gained, change = gain(model.values, reached), model.change(step)

        # A gain below the noise cannot be seen in the sum of squares, so the slopes are believed.
        noise = _NOISE * self.misfit
        unseen = promised < noise and gained > -noise and change > model.remaining() / 2
        if gained > _GOOD * promised:
            self.radius = min(max(self.radius, 2 * length), LONGEST_STEP)
        elif gained < _POOR * promised:
            self.radius = length * (0.9 if unseen else 0.4)
            self._failures += change < _CLOSE
            if change < _SMALL and not self.ripples:
                self.ripples = None  # so short a step should not fail: look again

        self._choose_model(step, gained, promised)
        if gained > 0 or unseen:
            self._move(step, reached)
        if self._measures:
            self._measure()

    def finish(self, step: Array) -> Stop:
        """One more step costs one evaluation, and doubles the digits of an exact fit."""
        x = moved(self.here.x, step)
        values = self.residuals(x)
        if gain(self.here.values, values) > 0:
            self.here = replace(self.here, x=x, values=values)
        return self.stop(converged=True)

    def stop(self, converged: bool, obstacle: Array | None = None) -> Stop:
        return Stop(self.here.x, self.here.values, self.here.slopes, converged, obstacle)

    def _corrected(self, model: Quadratic, step: Array, reached: Array) -> tuple[Array, Array]:
        """Aim again, allowing for what the slopes missed. This follows a narrow, curved valley."""
        promised = model.promise(step)
        for _ in range(_MOST_CORRECTIONS):
            if gain(model.values, reached) > _GOOD * promised:
                break
            shifted = replace(model, values=reached - model.slopes @ step)
            other_step = shifted.step(self.radius)
            hoped = shifted.values + model.slopes @ other_step
            if gain(reached, hoped) < _POOR * promised:
                break
            other = self.residuals(moved(model.x, other_step))
            if refused(other) or gain(reached, other) <= 0:
                break
            step, reached = other_step, other
        return step, reached

    def _choose_model(self, step: Array, gained: float, promised: float) -> None:
        """Use the curvature once progress is slow, and while it predicts better than without."""
        plain_error = gained - gain(self.here.values, self.here.values + self.here.slopes @ step)
        curved_error = plain_error + step @ self.here.curvature @ step / 2
        served_well = self.curved and abs(gained - promised) <= promised / 4
        slow = gained < _POOR * self.misfit**2 / 2
        self.curved = slow and (served_well or abs(curved_error) <= abs(plain_error))

    def _move(self, step: Array, values: Array) -> None:
        x = moved(self.here.x, step)
        slopes = fine_slopes(self.residuals, x, values)
        if self.ripples:
            slopes = wide_slopes(self.residuals, x, slopes)
        self.here = Quadratic(x, values, slopes, learnt_curvature(self.here, x, values, slopes))

    def _measure(self) -> None:
        here = self.here
        if here is not self._measured:
            if found := measured_curvature(self.residuals, here.x, here.values, here.slopes):
                self.here = Quadratic(here.x, here.values, *found)
            self._measured = self.here
        self.curved = True
