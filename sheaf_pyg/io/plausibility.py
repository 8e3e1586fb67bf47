"""Judging a reading by the names that it gave. A wrong guess leaves traces in them."""

from __future__ import annotations

import re
import shlex
import unicodedata

from sheaf_pyg.common.columns import NUMBER
from sheaf_pyg.io.listing import Listing
from sheaf_pyg.io.source import Source, show

_SAMPLE = 1000
# A wrong delimiter spoils names throughout, whereas a few odd names are just names.
_SPOILED_SHARE = 0.2


def check_plausible(source: Source, listing: Listing) -> None:
    """Refuse or warn of a reading that is suspect. What the user has stated is not doubted."""
    if "delimiter" in source.guesses:
        _check_split(source, listing, source.guesses["delimiter"])
    if "header" in source.guesses and listing.ends.shape[1] > 1 and _stands_out(source, listing):
        names = [listing.names[node] for node in listing.ends[:, 0]]
        doubt = "stand out, so this row may be a header or a title"
        source.doubt_header(names, doubt, "an edge", listing.lines[0])
    _check_twins(source, listing.names, typed=listing.header is not None)


def _check_split(source: Source, listing: Listing, delimiter: str) -> None:
    """Look for unquoted names with half a pair of brackets, or with another delimiter."""
    names, head = listing.names[:_SAMPLE], source.text[: 200 * _SAMPLE]
    # A header vouches for its delimiter, and so do tabs. In prose, a space follows a comma.
    rival = r"\t" if listing.header or delimiter in ("\t", "") else r"\t|[,;](?! )"
    cut = [n for n in names if sum(map(n.count, "([{")) != sum(map(n.count, ")]}"))]
    odd = cut + [name for name in names if re.search(rival, name)]
    odd = [name for name in dict.fromkeys(odd) if '"' + name.replace('"', '""') + '"' not in head]
    if len(odd) <= _SPOILED_SHARE * len(names):
        return
    problem = f"names such as {show(odd[0])} hold "
    if odd[0] in cut:
        problem += "half a pair of brackets, as when lists or tuples are printed. Write it as CSV."
    else:
        other = re.findall(rival, odd[0])[0].replace("\t", "tab")
        problem += f"a delimiter. Pass --delimiter {shlex.quote(other)} if it parts the cells."
    problem += " If the names are meant, say what parts them with --delimiter (delimiter=)."
    if odd[0] in cut and re.search(r"(?m)^ *[(\[{].*[)\]}],? *$", head):
        raise source.error(problem)
    source.warn(problem)


def _stands_out(source: Source, listing: Listing) -> bool:
    """Whether the first row's names appear nowhere else, and look unlike those below."""
    first, *rest = ([listing.names[n] for n in edge] for edge in listing.ends[:, :_SAMPLE].T)
    lone = [node not in listing.ends[:, 1:] for node in listing.ends[:, 0]]
    # A number above text, or text above numbers, is enough in one column: "Study 2".
    for end in (0, 1) if len(rest) > 1 else ():
        if lone[end] and {_shape(row[end]) == "0" for row in rest} == {_shape(first[end]) != "0"}:
            return True
    alike = set(map(_shape, first)) <= {_shape(name) for row in rest for name in row}
    numbers = any(map(NUMBER.fullmatch, source.guesses["header"].split("\n")))
    return all(lone) and not (alike and numbers)


def _shape(name: str) -> str:
    return "0" if NUMBER.fullmatch(name) else re.sub(r"(?:[^\W_]| )+", "a", name)


def _check_twins(source: Source, names: list[str], typed: bool) -> None:
    """Warn of two nodes that are probably one. In a table, people may have ``typed`` them."""
    if (joined := "".join(names)).isascii() and (not typed or joined.isdigit()):
        return
    seen: dict[str, str] = {}
    for name in names:
        # An accent can be stored with its letter or after it.
        plain = composed = unicodedata.normalize("NFC", name)
        # Short names and ids with digits, such as a and A or x7Q and x7q, differ on purpose.
        if typed and re.fullmatch(r"\D{3,}|\d+(\.0)?", plain):
            plain = unicodedata.normalize("NFKC", name).casefold().removesuffix(".0").rstrip(".")
        if (twin := seen.setdefault(plain, name)) != name:
            same = unicodedata.normalize("NFC", twin) == composed
            how = ", spelled with two different Unicode sequences," if same else ""
            return source.warn(
                f"{show(twin)} and {show(name)}{how} are read as two nodes. If they are one, "
                + ("normalise the file to NFC." if same else "spell them alike.")
            )
