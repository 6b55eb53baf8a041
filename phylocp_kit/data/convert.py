"""Accepting Biopython's and DendroPy's objects, without importing either library."""

import math
import os
from collections.abc import Callable, Iterable
from typing import Any

from phylocp_kit.data.alignment import Alignment
from phylocp_kit.data.alphabet import Alphabet
from phylocp_kit.data.sequences import encode_sequences
from phylocp_kit.data.tree import Tree
from phylocp_kit.errors import InputError

_DENDROPY_ALPHABETS = {"dna": Alphabet.DNA, "rna": Alphabet.DNA, "protein": Alphabet.PROTEIN}


def _is(value: object, package: str, *classes: str) -> bool:
    return any(
        kind.__name__ in classes and kind.__module__.partition(".")[0] == package
        for kind in type(value).__mro__
    )


def _refuse(value: object, noun: str, maker: str) -> InputError:
    if isinstance(value, str | os.PathLike):
        return InputError(
            f"the {noun} must be an object, not a path or text: read a file with "
            f"read_{noun}(path), or use {maker}"
        )
    return InputError(
        f"the {noun} must come from read_{noun}, {maker}, Biopython or DendroPy, but its type is "
        f"{type(value).__name__}"
        + (
            ". Are the alignment and the tree swapped?"
            if isinstance(value, Alignment | Tree)
            else ""
        )
    )


def _from_rows(rows: Iterable[tuple[Any, str]], alphabet: Alphabet | None = None) -> Alignment:
    pairs = [(str(name or ""), text.encode(errors="backslashreplace")) for name, text in rows]
    names = [name for name, _ in pairs]
    return Alignment(names, *encode_sequences(names, [text for _, text in pairs], alphabet))


def _record_name(record: Any, *, description_lacks_id: bool = False) -> str:
    """The whole FASTA header, which Biopython splits into an id and a description."""
    name = str(getattr(record, "id", None) or "")
    header = str(getattr(record, "description", "")).strip()
    if header.split()[:1] == [name]:
        return header
    described = description_lacks_id and header not in ("", "<unknown description>")
    return f"{name} {header}" if described else name


def _dendropy_symbol(state: Any) -> str:
    # A set of states that has no symbol of its own is kept as missing data.
    return str(getattr(state, "symbol", state) or "?")


def as_alignment(value: Any) -> Alignment:
    """An ``Alignment`` from one of ours, Biopython's (either class) or DendroPy's."""
    if isinstance(value, Alignment):
        return value
    if _is(value, "Bio", "MultipleSeqAlignment"):
        return _from_rows((_record_name(record), str(record.seq)) for record in value)
    if _is(value, "Bio", "Alignment"):
        try:
            names = [_record_name(row, description_lacks_id=True) for row in value.sequences]
            rows = [(name, value[row]) for row, name in enumerate(names)]
        except (ValueError, TypeError, IndexError) as error:
            raise InputError(f"the Biopython alignment has no usable sequences: {error}") from None
        return _from_rows(rows)
    if _is(value, "dendropy", "DiscreteCharacterMatrix"):
        return _from_rows(
            ((taxon.label, "".join(map(_dendropy_symbol, row))) for taxon, row in value.items()),
            _DENDROPY_ALPHABETS.get(value.data_type),
        )
    raise _refuse(value, "alignment", "Alignment.from_dict")


def _flattened(root: Any, describe: Callable[[Any], tuple[Any, Any, list[Any]]]) -> Tree:
    """Walk any tree in pre-order. ``describe`` gives a node's label, length and children."""
    parents: list[int] = []
    lengths, labels, seen = [], [], set()
    stack = [(root, -1)]
    while stack:
        node, parent = stack.pop()
        if id(node) in seen:
            raise InputError("the tree holds the same node twice")
        seen.add(id(node))
        label, length, children = describe(node)
        stack += [(child, len(parents)) for child in reversed(children)]
        parents.append(parent)
        lengths.append(math.nan if length is None else length)
        labels.append("" if label is None else str(label))
    return Tree(parents, lengths, labels)


def _dendropy_node(node: Any) -> tuple[Any, Any, list[Any]]:
    label = node.label if node.taxon is None else node.taxon.label
    return label, node.edge.length, node.child_nodes()


def as_tree(value: Any) -> Tree:
    """A ``Tree`` from one of ours, Biopython's (a tree or a clade) or DendroPy's."""
    if isinstance(value, Tree):
        return value
    if _is(value, "Bio", "TreeMixin"):
        return _flattened(value.root, lambda node: (node.name, node.branch_length, node.clades))
    if _is(value, "dendropy", "Tree"):
        return _flattened(value.seed_node, _dendropy_node)
    raise _refuse(value, "tree", "Tree.from_newick")
