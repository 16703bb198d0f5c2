"""Text that several docstrings share, written once and filled in when a module is imported."""

import re
from collections.abc import Callable, Mapping
from inspect import cleandoc
from textwrap import indent
from typing import TypeVar

_Documented = TypeVar("_Documented")

_PLACEHOLDER = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)


def shared_text(*tables: Mapping[str, str]) -> Callable[[_Documented], _Documented]:
    """Replace each line `{name}` of a docstring by that entry of the tables, indented alike."""
    texts = {name: cleandoc(text) for table in tables for name, text in table.items()}

    def fill(documented: _Documented) -> _Documented:
        if documented.__doc__:  # `python -OO` drops docstrings
            documented.__doc__ = _PLACEHOLDER.sub(
                lambda line: indent(texts[line[2]], line[1]), documented.__doc__
            )
        return documented

    return fill
