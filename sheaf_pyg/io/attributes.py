"""The dict of attributes that networkx prints after an edge."""

from __future__ import annotations

import ast
import re
import warnings
from functools import cache

from sheaf_pyg.io.listing import Attributes, fold_case
from sheaf_pyg.io.source import Source, show

_DICT = re.compile(r"[ \t,;|](\{(?:['\"].*)?\})[ \t]*$")
_PLAIN = re.compile(r"'(\w+)': ([-+.\w]+(?:\([-+.\w]+\))?)")


def split_attributes(source: Source) -> tuple[str, dict[int, Attributes]]:
    """Return the text without those dicts, and each dict under the number of its line."""
    if "}" not in source.text:
        return source.text, {}
    lines, found, parse = source.text.split("\n"), {}, cache(_parse)
    for index, line in enumerate(lines):
        if not line.startswith("# ") and (match := _DICT.search(line)):
            try:
                found[index + 1] = parse(match[1])
            except (SyntaxError, ValueError, RecursionError, MemoryError):
                raise source.error(f"{show(match[1])} is no dict.", index + 1) from None
            lines[index] = line[: match.start()]
    return "\n".join(lines), found


def _parse(text: str) -> Attributes:
    """The top-level items as text. Nothing is evaluated."""
    if not _PLAIN.sub("", text[1:-1]).strip(", "):  # Far faster than a syntax tree.
        return fold_case(dict(_PLAIN.findall(text)))
    with warnings.catch_warnings(action="ignore"):
        # An object that prints as <Thing at 0x1> is no expression.
        tree = ast.parse(re.sub(r"(?<=: )<[^'\"{}]*>(?=[,}])", "None", text), mode="eval").body
    if not isinstance(tree, ast.Dict):
        raise ValueError
    items = zip(tree.keys, tree.values, strict=True)
    return fold_case({_text(key): _text(value) for key, value in items if key})


def _text(node: ast.expr) -> str:
    return str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)
