"""The first tree of a NEXUS file."""

import re

from phylocp_kit.data.tree import Tree
from phylocp_kit.errors import InputError, note
from phylocp_kit.io.nexus.commands import QUOTED, Command, commands

_TREE_NAME = re.compile(rf"(?:{QUOTED}|[^=(])*+=?")


def _translation(command: Command) -> dict[str, str]:
    words = command.words()
    table = dict(zip(words[::2], words[1::2], strict=False))
    if 2 * len(table) != len(words):
        raise command.error("TRANSLATE needs distinct keys, each with one name; quote any spaces")
    return table


def _tree(command: Command, names: dict[str, str], taxa: list[str]) -> Tree:
    name = _TREE_NAME.match(command.text)
    assert name is not None
    # Padded, so that the Newick reader's line numbers are the file's.
    padding = "\n" * (command.line - 1 + name[0].count("\n"))
    tree = Tree.from_newick(padding + command.text[name.end() :])
    if not names and not set(tree.tip_names) <= set(taxa):
        names = {str(number): taxon for number, taxon in enumerate(taxa, 1)}
    labels = list(tree.labels)
    for tip in tree.tips.tolist():
        labels[tip] = names.get(labels[tip], labels[tip])
    return Tree(tree.parents, tree.lengths, labels)


def parse_nexus_tree(text: str) -> Tree | None:
    """The first tree, with its tips' full names, or ``None`` if there is none."""
    tree = None
    names: dict[str, str] = {}
    taxa: list[str] = []
    for command in commands(text):
        if command.name == "taxlabels":
            taxa = command.words()
        elif command.block != "trees":
            continue
        elif command.name in ("tree", "utree"):
            if tree is not None:
                note("there are several trees; the first is used")
                break
            tree = _tree(command, names, taxa)
        elif not command.closed and tree is None:
            raise InputError(f"line {command.line}: the file is cut off before its first tree")
        elif command.name == "translate" and tree is None:
            names = _translation(command)
    return tree
