"""Turning the text of a command's options into models, priors and samplers."""

import os
from collections.abc import Iterable
from typing import Any

import attrs

from phylocp_kit import registry
from phylocp_kit.approximations.equilibrium import EquilibriumCut
from phylocp_kit.data.tree import Tree
from phylocp_kit.errors import InputError
from phylocp_kit.interfaces import Sampler, TopApproximation
from phylocp_kit.io.reading import read_model_and_tree
from phylocp_kit.io.source import FileRecord
from phylocp_kit.models.spec import ModelSpec, parse_model
from phylocp_kit.priors import Distribution, Gamma, GammaMixture, LogNormal, PerSite

_PRIORS = "gamma:SHAPE,SCALE, lognormal:MU,SIGMA or mixture:WEIGHT,SHAPE,SCALE,WEIGHT,SHAPE,SCALE"


def choose_model(text: str) -> tuple[ModelSpec, Tree | None, FileRecord | None]:
    """A model string or file; a file also gives its tree and its hash."""
    looks_like_file = text.endswith((".mod", ".iqtree")) or text.startswith(("/", "./", "../"))
    if looks_like_file or ("." in text and os.path.isfile(text)):
        return read_model_and_tree(text)
    try:
        return parse_model(text), None, None
    except InputError:
        if os.path.isfile(text):
            return read_model_and_tree(text)
        raise


def choose_distribution(text: str) -> Distribution:
    """A prior on a positive parameter."""
    name, _, rest = text.lower().partition(":")
    try:
        numbers = [float(number) for number in rest.split(",")]
    except ValueError:
        numbers = []
    if name in ("gamma", "lognormal") and len(numbers) == 2:
        return Gamma(*numbers) if name == "gamma" else LogNormal(*numbers)
    if name == "mixture" and numbers and len(numbers) % 3 == 0:
        return GammaMixture(numbers[::3], map(Gamma, numbers[1::3], numbers[2::3]))
    raise InputError(f"cannot read the prior {text!r}; write {_PRIORS}")


def choose_changes(max_changes: int | None, change_rate: float | None) -> range | PerSite | None:
    """The prior on the number of changes, or ``None`` to fit it."""
    if max_changes is not None and change_rate is not None:
        raise InputError("--max-changes and --change-rate are two priors on one thing; give one")
    if change_rate is not None:
        return PerSite(change_rate)
    return None if max_changes is None else range(max_changes + 1)


def choose_varying(texts: Iterable[str] | None) -> dict[str, Distribution]:
    """Priors on a model's fields, from ``NAME=PRIOR``."""
    pairs = [text.partition("=") for text in texts or ()]
    if not all(name and equals for name, equals, _ in pairs):
        raise InputError("--vary takes NAME=PRIOR, as in kappa=gamma:2,2")
    return {name.strip(): choose_distribution(prior) for name, _, prior in pairs}


def choose_top(cut: int | None, top: str | None) -> TopApproximation | None:
    """``--top`` names the approximation, and ``--cut`` sets its option ``g``."""
    if top is None:
        return None if cut is None else EquilibriumCut(cut)
    chosen: TopApproximation = registry.create("top", top, **({} if cut is None else {"g": cut}))
    if cut is not None and getattr(chosen, "g", cut) != cut:
        raise InputError(f"--cut {cut} and --top {top} disagree; give g once")
    return chosen


def choose_sampler(text: str, **flags: Any) -> Sampler:
    """The named sampler. Each flag that is given sets its option of that name, or its SMC's."""
    sampler: Sampler = registry.create("sampler", text)
    for name, value in flags.items():
        if value is not None:
            value = registry.create("kernel", value) if name == "kernel" else value
            if (changed := _with_option(sampler, name, value)) is None:
                raise InputError(
                    f"--{name} does not apply to the sampler {text.partition(':')[0]!r}. Leave it "
                    "out, or choose a sampler that has that option, such as --sampler pmmh"
                )
            sampler = changed
    return sampler


def _with_option(sampler: Any, name: str, value: Any) -> Any:
    fields = attrs.fields_dict(type(sampler)) if attrs.has(type(sampler)) else {}
    if name in fields:
        return registry.evolve(sampler, **{name: value})
    for inner in fields:
        part = getattr(sampler, inner)
        if isinstance(part, Sampler) and (changed := _with_option(part, name, value)) is not None:
            return registry.evolve(sampler, **{inner: changed})
    return None
