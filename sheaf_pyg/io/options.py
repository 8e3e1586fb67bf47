"""What the user says about a file. ``None`` leaves the choice to the reader."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sheaf_pyg.common.checks import check_choice


@dataclass
class Options:
    """The arguments of ``read_graph`` that say how to read a file's content, checked."""

    format: str | None = None
    weighted: bool = True
    weight_column: str | int | None = None
    node_columns: Sequence[str | int] | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    comments: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.delimiter is not None:
            spelled = {"\\t": "\t", "tab": "\t", "space": " "}
            self.delimiter = spelled.get(self.delimiter, self.delimiter)
            if not re.fullmatch(r"[\t !#-/:-@\[-`{-~]", str(self.delimiter)):
                raise ValueError(
                    "delimiter must be a space, a tab or one punctuation mark, "
                    f"but got {self.delimiter!r}."
                )
        if isinstance(self.weighted, str):
            raise TypeError(
                f"weighted must be True or False. Pass weight_column={self.weighted!r} to name "
                "the weights."
            )
        if self.weight_column is not None and not self.weighted:
            raise ValueError("weight_column picks a weight, but weighted=False ignores weights.")
        pair = self.node_columns
        if pair is not None and not (isinstance(pair, list | tuple) and len(pair) == 2):
            raise ValueError(f"node_columns must be a pair of columns, but got {pair!r}.")

    @property
    def marks(self) -> str:
        """The characters that start a comment line."""
        return "#%" if self.comments is None else self.comments
