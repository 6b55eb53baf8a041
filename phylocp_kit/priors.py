"""Priors on the number of changes, and on each segment's parameters."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from phylocp_kit._checks import as_number, float_array, instance, positive, whole_number
from phylocp_kit.errors import InputError

Array = NDArray[np.float64]
Shape = int | tuple[int, ...]
Seed = np.random.Generator | int | None
SMALLEST, LARGEST = 1e-300, 1e300


class Distribution(Protocol):
    """The part of a frozen ``scipy.stats`` distribution that a prior needs."""

    def logpdf(self, x: Any, /) -> Any: ...
    def cdf(self, x: Any, /) -> Any: ...
    def ppf(self, q: Any, /) -> Any: ...
    def rvs(self, size: Any, random_state: Any) -> Any: ...
    def support(self) -> tuple[Any, Any]: ...


class _Positive:
    """A distribution on the positive numbers, with the method names of ``scipy.stats``."""

    __slots__ = ()

    def _log_density(self, x: Array) -> Array:
        raise NotImplementedError

    def logpdf(self, x: ArrayLike) -> Array:
        """The log density."""
        values = np.asarray(x, dtype=np.float64)
        inside = (values > 0) & (values < np.inf)
        return np.where(inside, self._log_density(np.where(inside, values, 1.0)), -np.inf)

    def support(self) -> tuple[float, float]:
        """The smallest and largest values."""
        return 0.0, math.inf


@attrs.frozen
class Gamma(_Positive):
    """The gamma distribution, with mean ``shape * scale``."""

    shape: float = attrs.field(validator=positive)
    scale: float = attrs.field(validator=positive)

    def _log_density(self, x: Array) -> Array:
        constant = math.lgamma(self.shape) + self.shape * math.log(self.scale)
        return (self.shape - 1) * np.log(x) - x / self.scale - constant

    def cdf(self, x: ArrayLike) -> Array:
        """The probability of ``x`` or less."""
        from scipy.special import gammainc

        return np.asarray(gammainc(self.shape, np.maximum(x, 0.0) / self.scale))

    def ppf(self, q: ArrayLike) -> Array:
        """The quantiles."""
        from scipy.special import gammaincinv

        return np.asarray(self.scale * gammaincinv(self.shape, np.asarray(q, dtype=np.float64)))

    def rvs(self, size: Shape, random_state: Seed = None) -> Array:
        """Random draws."""
        return np.random.default_rng(random_state).gamma(self.shape, self.scale, size)


def _finite(owner: Any, field: "attrs.Attribute[float]", value: float) -> None:
    if not abs(as_number(value)) < 600:
        raise InputError(f"LogNormal's {field.name} must be between -600 and 600, not {value!r}")


@attrs.frozen
class LogNormal(_Positive):
    """The distribution whose logarithm is normal, with mean ``mu`` and deviation ``sigma``."""

    mu: float = attrs.field(validator=_finite)
    sigma: float = attrs.field(validator=positive)

    def _log_density(self, x: Array) -> Array:
        logs = np.log(x)
        constant = math.log(self.sigma * math.sqrt(2 * math.pi))
        return -0.5 * ((logs - self.mu) / self.sigma) ** 2 - logs - constant

    def cdf(self, x: ArrayLike) -> Array:
        """The probability of ``x`` or less."""
        from scipy.special import ndtr

        return np.asarray(ndtr((np.log(np.maximum(x, SMALLEST)) - self.mu) / self.sigma))

    def ppf(self, q: ArrayLike) -> Array:
        """The quantiles."""
        from scipy.special import ndtri

        return np.asarray(np.exp(self.mu + self.sigma * ndtri(np.asarray(q, dtype=np.float64))))

    def rvs(self, size: Shape, random_state: Seed = None) -> Array:
        """Random draws."""
        return np.random.default_rng(random_state).lognormal(self.mu, self.sigma, size)


def _weights(values: ArrayLike) -> tuple[float, ...]:
    weights = float_array(values, "a mixture's weights")
    if weights.ndim != 1 or not weights.size or weights.min() <= 0:
        raise InputError("a mixture's weights must be a list of positive numbers")
    return tuple((weights if math.isclose(weights.sum(), 1) else weights / weights.sum()).tolist())


def _components(values: Iterable[Gamma]) -> tuple[Gamma, ...]:
    return tuple(values) if isinstance(values, Iterable) else ()


@attrs.frozen
class GammaMixture(_Positive):
    """A mixture of gamma distributions, for rates with several modes, as along a genome."""

    weights: tuple[float, ...] = attrs.field(converter=_weights)
    components: tuple[Gamma, ...] = attrs.field(converter=_components)

    def __attrs_post_init__(self) -> None:
        if [isinstance(c, Gamma) for c in self.components] != [True] * len(self.weights):
            raise InputError("a GammaMixture needs one Gamma for each weight")

    def _log_density(self, x: Array) -> Array:
        parts = zip(self.weights, self.components, strict=True)
        return np.asarray(np.logaddexp.reduce([math.log(w) + c.logpdf(x) for w, c in parts]))

    def cdf(self, x: ArrayLike) -> Array:
        """The probability of ``x`` or less."""
        parts = zip(self.weights, self.components, strict=True)
        return np.asarray(sum(weight * component.cdf(x) for weight, component in parts))

    def ppf(self, q: ArrayLike) -> Array:
        """The quantiles, by bisection between those of the components."""
        ends = np.log(np.clip([c.ppf(q) for c in self.components], SMALLEST, LARGEST))
        low, high = ends.min(axis=0), ends.max(axis=0)
        for _ in range(60):
            middle = (low + high) / 2
            below = self.cdf(np.exp(middle)) < np.asarray(q)
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.asarray(np.exp(high))

    def rvs(self, size: Shape, random_state: Seed = None) -> Array:
        """Random draws."""
        rng = np.random.default_rng(random_state)
        chosen = rng.choice(len(self.weights), size, p=self.weights)
        shapes, scales = np.array([(c.shape, c.scale) for c in self.components]).T
        return np.asarray(rng.gamma(shapes[chosen], scales[chosen]))


@attrs.frozen
class PerSite:
    """A change between any two neighbouring sites with probability ``rho``, independently.

    The number of changes is then binomial, and segments are ``1 / rho`` sites long on average.
    """

    rho: float = attrs.field()

    @rho.validator
    def _check(self, field: "attrs.Attribute[float]", value: float) -> None:
        if not 0 <= as_number(value) < 1:
            raise InputError(f"PerSite's rho must be at least 0 and below 1, not {value!r}")


def log_placements(n_sites: int, max_changes: int) -> Array:
    """log C(m - 1, k) for k = 0 to ``max_changes``: the ways to place k change-points."""
    k = np.arange(1, max_changes + 1)
    return np.concatenate([[0.0], np.cumsum(np.log((n_sites - k) / k))])


def _is_not_negative(distribution: Any) -> bool:
    least = distribution.support()[0]
    return bool(np.ndim(least) == 0 and least >= 0)


def _checked_changes(changes: Any) -> Any:
    if isinstance(changes, PerSite):
        return changes
    if isinstance(changes, range):
        if not changes or min(changes[0], changes[-1]) < 0:
            raise InputError(f"changes={changes} must hold one or more counts, none negative")
        return changes
    if isinstance(changes, Mapping):
        weights = float_array(list(changes.values()), "the weights of the numbers of changes")
        if weights.ndim != 1 or not weights.size or weights.min() < 0 or weights.max() == 0:
            raise InputError("the weights of the numbers of changes must be positive or zero")
        counts = [whole_number(k, "a number of changes") for k in changes]
        return dict(zip(counts, weights.tolist(), strict=True))
    if hasattr(changes, "logpmf") and hasattr(changes, "dist") and _is_not_negative(changes):
        return changes
    raise InputError(
        "changes must be a range, a mapping of k to weight, PerSite(rho), or a frozen scipy.stats "
        f"distribution on the whole numbers from 0, not {changes!r}"
    )


def _checked_distribution(name: str, distribution: Any) -> Distribution:
    methods = ("logpdf", "cdf", "ppf", "rvs", "support")
    frozen = not callable(distribution) and all(hasattr(distribution, m) for m in methods)
    if not frozen or not _is_not_negative(distribution):
        raise InputError(
            f"the prior on {name} must be Gamma, LogNormal, GammaMixture or a frozen scipy.stats "
            f"distribution on positive numbers, not {_text(distribution)}"
        )
    checked: Distribution = distribution
    if not isinstance(distribution, _Positive):
        with np.errstate(all="ignore"):
            if np.isnan(checked.logpdf(checked.ppf(np.array([0.5])))).any():
                raise InputError(f"the prior on {name}, {_text(checked)}, has no density")
    return checked


def _drawn(distribution: Distribution, size: Shape, rng: np.random.Generator) -> Array:
    """Draws with a finite density: rounding can put one on a bound, where it may be infinite."""
    draws = np.asarray(distribution.rvs(size=size, random_state=rng))
    least, most = distribution.support()
    draws = draws.clip(max(least * (1 + 1e-14), SMALLEST), min(most * (1 - 1e-14), LARGEST))
    if not isinstance(distribution, _Positive):
        with np.errstate(all="ignore"):
            if not np.isfinite(distribution.logpdf(draws)).all():
                raise InputError(f"{_text(distribution)} draws values where it has no density")
    return draws


def _text(distribution: Any) -> str:
    """As ``repr``, but readable for frozen scipy distributions too."""
    if not hasattr(distribution, "dist"):
        return repr(distribution)
    if distribution.dist.name == "Distribution":  # a histogram or a table, which has no name
        levels = np.arange(0.05, 1, 0.1)
        values = ", ".join(f"{value:.6g}" for value in np.ravel(distribution.ppf(levels)))
        return f"{type(distribution.dist).__name__}(quantiles=[{values}])"
    arguments = [*map(str, distribution.args), *(f"{k}={v}" for k, v in distribution.kwds.items())]
    return f"scipy.stats.{distribution.dist.name}({', '.join(arguments)})"


@attrs.frozen(init=False, repr=False, unsafe_hash=False)
class Prior:
    """The prior on segmentations.

    Given the number of changes k, every placement is equally likely, and each segment draws its
    parameters independently.

    Parameters
    ----------
    changes
        The prior on k: a range (uniform), a mapping of k to weight, a frozen ``scipy.stats``
        discrete distribution, or `PerSite`. It is cut off at one less than the number of sites.
    rate
        The prior on a segment's rate: `Gamma`, `LogNormal`, `GammaMixture` or a frozen
        ``scipy.stats`` distribution on positive numbers.
    **parameters
        Priors on fields of the model, which then vary by segment too.
    """

    changes: Any
    rate: Distribution
    _others: tuple[tuple[str, Distribution], ...] = attrs.field(alias="_others")

    def __init__(self, changes: Any, rate: Distribution, **parameters: Distribution) -> None:
        kept: Any = parameters.pop("_others", ())  # as `attrs.evolve` passes them
        others = {**dict(kept), **parameters}
        checked = tuple((name, _checked_distribution(name, d)) for name, d in others.items())
        object.__setattr__(self, "rate", _checked_distribution("rate", rate))
        object.__setattr__(self, "changes", _checked_changes(changes))
        object.__setattr__(self, "_others", checked)

    def __repr__(self) -> str:
        parts = {"changes": self.changes, **self.parameters}
        return f"Prior({', '.join(f'{name}={_text(value)}' for name, value in parts.items())})"

    def __hash__(self) -> int:
        return hash(tuple(self.parameters))

    @property
    def parameters(self) -> Mapping[str, Distribution]:
        """The prior on each parameter that varies by segment, the rate first."""
        return {"rate": self.rate, **dict(self._others)}

    def log_density(self, parameters: ArrayLike) -> Array:
        """The log density of segments' parameters: shape (..., d) gives shape (...)."""
        values = np.asarray(parameters, dtype=np.float64)
        if values.shape[-1:] != (len(self.parameters),):
            raise InputError(f"the last axis must hold {', '.join(self.parameters)}")
        each = enumerate(self.parameters.values())
        return np.asarray(sum(prior.logpdf(values[..., i]) for i, prior in each))

    def draw_parameters(self, size: Shape, rng: np.random.Generator) -> Array:
        """Shape ``(*size, d)``: independent draws of a segment's parameters."""
        instance(rng, np.random.Generator, "rng")
        for length in size if isinstance(size, tuple) else (size,):
            whole_number(length, "size")
        return np.stack([_drawn(prior, size, rng) for prior in self.parameters.values()], axis=-1)

    def _count_log_probabilities(self, n_sites: int) -> Array:
        """log p(k) on ``n_sites`` sites, for k from 0 to the largest that is possible."""
        changes = self.changes
        if isinstance(changes, PerSite):
            if changes.rho == 0:
                return np.zeros(1)
            log_odds = math.log(changes.rho) - math.log1p(-changes.rho)
            logs = log_placements(n_sites, n_sites - 1) + np.arange(n_sites) * log_odds
        elif isinstance(changes, range):
            rising = changes if changes.step > 0 else changes[::-1]
            logs = np.full(min(rising[-1] + 1, n_sites), -np.inf)
            logs[rising.start :: rising.step] = 0.0
        elif isinstance(changes, Mapping):
            logs = np.full(min(max(changes) + 1, n_sites), -np.inf)
            for k, weight in changes.items():
                if k < n_sites and weight > 0:
                    logs[k] = math.log(weight)
        else:
            logs = changes.logpmf(np.arange(n_sites))
        possible = np.flatnonzero(logs > -np.inf)
        if not possible.size:
            raise InputError(
                f"{n_sites} sites have room for at most {n_sites - 1} changes, and "
                f"changes={_text(changes)} allows no such number"
            )
        logs = logs[: possible[-1] + 1] - logs.max()
        return np.asarray(logs - math.log(np.exp(logs).sum()))
