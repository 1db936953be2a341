"""Fails if Rust modules import each other in a circle.

    import_circles.py CRATE_ROOT...

A module counts with all that is below it, and is compared with its siblings. Tests are left out.
"""

import collections
import graphlib
import itertools
import re
import sys
from collections.abc import Iterator
from pathlib import Path

Name = tuple[str, ...]


def paths_in(tree: str) -> Iterator[Name]:
    """`a::{b, c::d}` gives `(a, b)` and `(a, c, d)`."""
    bases: list[Name] = [()]
    name: Name = ()
    for token in re.findall(r"\w+|[{},]", re.sub(r" as \w+", "", tree) + ","):
        if token == "{":
            bases.append(name)
        elif token not in ",}":
            name += (token,)
        else:
            if name != bases[-1]:
                yield name
            if token == "}":
                bases.pop()
            name = bases[-1]


def modules(file: Path, folder: Path, name: Name) -> Iterator[tuple[Name, str]]:
    """This module and those below it, each with its code."""
    code = re.sub(r"//.*", "", file.read_text())
    code = re.sub(r"#\[cfg\(test\)\]\s*mod \w+(;| \{.*)", "", code, flags=re.DOTALL)
    yield name, code
    for child in re.findall(r"\bmod (\w+);", code):
        yield from modules(folder / f"{child}.rs", folder / child, (*name, child))


def imports(module: Name, code: str) -> Iterator[Name]:
    trees = re.findall(r"\buse ([\w\s:{},*]+);", code)
    trees += re.findall(r"\b(?:crate|super)(?:::\w+)+", code)
    for path in itertools.chain.from_iterable(map(paths_in, trees)):
        if path[0] == "crate":
            yield path[1:]
        else:
            ups = path.count("super")
            yield module[: len(module) - ups] + path[ups:]


def check(root: Path) -> None:
    used = {name: set(imports(name, code)) for name, code in modules(root, root.parent, ())}
    # A name that a module takes from a child may be passed on to the child's siblings.
    homes = {
        (*module, path[-1]): path
        for module, paths in used.items()
        for path in paths
        if len(path) > len(module) + 1 and path[: len(module)] == module
        if path[: len(module) + 1] in used and (*module, path[-1]) not in used
    }
    graph = collections.defaultdict(set)
    for module, paths in used.items():
        for path in (homes.get(path, path) for path in paths):
            for depth, (own, other) in enumerate(zip(module, path, strict=False), 1):
                if own != other:
                    if path[:depth] in used:
                        graph["::".join(module[:depth])].add("::".join(path[:depth]))
                    break
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        sys.exit(f"{root}: a circle of imports: {' <- '.join(error.args[1])}")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        check(Path(argument))
