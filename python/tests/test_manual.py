"""The Python in the README and the manual."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_snippets_run_in_order(page):
    pytest.importorskip("qutip")
    pytest.importorskip("matplotlib").use("agg")
    snippets = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert snippets
    exec(compile("\n".join(snippets), page, "exec"), {})  # noqa: S102
