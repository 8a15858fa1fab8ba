"""Fails unless imports run one way in every crate.

Within each folder, the files and folders must not use each other in a circle. A `mod.rs` may share
types with its own files. The runtime's modules must also keep the order in which `lib.rs` lists them.
"""

import graphlib
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CRATES = ("nf3-compiler", "nf3-macros", "nf3-runtime", "benches/peers")
ORDERED = "nf3-runtime"

ModulePath = tuple[str, ...]


def code_of(file: Path) -> str:
    """Without comments, unit tests, and the blocks of `lib.rs` that only re-export."""
    text = re.split(r"#\[cfg\(test\)\]\nmod tests \{|pub mod api \{", file.read_text())[0]
    return re.sub(r"//.*|pub\((crate|super)\)", "", text)


def flattened(tree: str) -> Iterator[ModulePath]:
    """The paths in `a::{b, c::{d, e}}`."""
    inner = re.search(r"((?:\w+::)*)\{([^{}]*)\}", tree)
    if inner is None:
        yield from (
            tuple(path.split(" as ")[0].strip().split("::")) for path in tree.split(",") if path.strip()
        )
    else:
        paths = ",".join(inner[1] + item.strip() for item in inner[2].split(",") if item.strip())
        yield from flattened(tree[: inner.start()] + paths + tree[inner.end() :])


def absolute(path: ModulePath, module: ModulePath) -> ModulePath:
    if path[0] == "crate":
        return path[1:]
    while path[0] == "super":
        path, module = path[1:], module[:-1]
    return module + path


def imports_of(source: Path) -> set[tuple[ModulePath, ModulePath]]:
    """Each module, with each module that defines something it uses."""
    files = {
        tuple(
            part for part in file.relative_to(source).with_suffix("").parts if part not in ("mod", "lib")
        ): file
        for file in source.rglob("*.rs")
        if file.stem != "tests"
    }
    used: dict[ModulePath, list[ModulePath]] = {}
    for module, file in files.items():
        code = code_of(file)
        trees = re.findall(r"\buse ([^;<]+);", code) + re.findall(r"\b((?:crate|super)(?:::\w+)+)", code)
        used[module] = [absolute(path, module) for tree in trees for path in flattened(tree)]

    def home(path: ModulePath) -> ModulePath:
        module = next(path[:length] for length in range(len(path), -1, -1) if path[:length] in files)
        name = path[len(module) : len(module) + 1]
        origins = (
            other for other in used[module] if other[-1:] == name and other not in (path, module + name)
        )
        return next((home(origin) for origin in origins), module)

    return {(module, home(path)) for module, paths in used.items() for path in paths}


def faults_of(crate: str) -> Iterator[str]:
    source = ROOT / crate / "src"
    folders: dict[ModulePath, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for user, home in imports_of(source):
        depth = next((k for k, (a, b) in enumerate(zip(user, home, strict=False)) if a != b), None)
        if depth is not None:
            folders[user[:depth]][user[depth]].add(home[depth])
    for folder, graph in folders.items():
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as circle:
            yield f"{Path(crate, 'src', *folder)}: a circle of imports, {' ← '.join(circle.args[1])}"
    if crate == ORDERED:
        order = re.findall(r"\bmod (\w+);", (source / "lib.rs").read_text())
        for name, homes in folders[()].items():
            later = (other for other in homes if other not in order[: order.index(name)])
            yield from (
                f"{crate}: `{name}` uses `{other}`, which lib.rs does not list before it" for other in later
            )


if __name__ == "__main__":
    sys.exit("\n".join(fault for crate in CRATES for fault in faults_of(crate)) or None)
