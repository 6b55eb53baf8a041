"""Arguments that `scan` and `batch` take either as objects or as paths and text."""

import os
from collections.abc import Collection, Iterable
from concurrent.futures import Executor
from typing import Any

from phylocp_kit._files import StrPath
from phylocp_kit._parallel import resolve_workers
from phylocp_kit.data._names import strings
from phylocp_kit.data._wording import quoted
from phylocp_kit.data.convert import as_tree
from phylocp_kit.data.tree import Tree
from phylocp_kit.errors import InputError
from phylocp_kit.interfaces import SubstitutionModel
from phylocp_kit.io.reading import read_model_and_tree, read_tree
from phylocp_kit.models.spec import ModelSpec
from phylocp_kit.workflows.analysis import as_spec
from phylocp_kit.workflows.choices import choose_model

AnyModel = StrPath | SubstitutionModel | ModelSpec
AnyTree = StrPath | Tree


def model_and_tree(model: AnyModel) -> tuple[ModelSpec, Tree | None]:
    """The model, and the tree if it comes from a file."""
    if isinstance(model, str):
        return choose_model(model)[:2]
    if isinstance(model, os.PathLike):
        return read_model_and_tree(model)[:2]
    return as_spec(model), None


def any_tree(tree: AnyTree) -> Tree:
    """A tree, or the one in a file."""
    return read_tree(tree) if isinstance(tree, str | os.PathLike) else as_tree(tree)


def count_workers(workers: int | None, executor: Executor | None) -> int:
    """How many tasks run at once: as given, or a Dask client's threads, or this machine's cores."""
    client: Any = executor
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("executor must be a concurrent.futures.Executor or a Dask client")
    if workers is None and hasattr(client, "nthreads"):
        return max(int(sum(client.nthreads().values())), 2)  # more may yet join
    return resolve_workers(workers)


def words_among(given: str | Iterable[str], known: Collection[str], what: str) -> tuple[str, ...]:
    """The distinct words of a list, or of text with commas."""
    texts = [given] if isinstance(given, str) else strings(given, what)
    words = [word for text in texts for word in text.lower().replace(",", " ").split()]
    if unknown := [word for word in words if word not in known]:
        raise InputError(f"{what} takes any of {', '.join(known)}; not {quoted(unknown[0])}")
    return tuple(dict.fromkeys(words))
