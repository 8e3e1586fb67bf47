"""Reading formats that have one statement a line."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from sheaf_pyg.io.source import Source


def content_lines(
    source: Source, keep_blank: bool = False, marks: str = "%#"
) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(source.text.split("\n"), 1):
        text = line.strip()
        if (text or keep_blank) and not text.startswith(tuple(marks)):
            yield number, text


def warn_if_cut(source: Source, weights: Sequence[object]) -> None:
    """Where weights are optional, only a last line with no end shows that one was lost."""
    if weights[1:] and all(weights[:-1]) and not weights[-1] and source.text[-1] != "\n":
        problem = "only the last edge has no weight, so the file may be cut short. It weighs 1."
        source.warn(problem, source.text.count("\n") + 1)
