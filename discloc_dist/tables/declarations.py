"""Formats that declare their columns' names, rather than print them over the columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

from discloc_dist.tables.lines import Line

_MAY_DECLARE = re.compile(r"VARIABLES|ariables|@|1\s*[:=)]|ol\w*\.? *1|OL\w*\.? *1")
_VARIABLES = re.compile(r"\s*+VARIABLES\s*+=?", re.IGNORECASE)
_TECPLOT_NAME = re.compile(r""""([^"]*)"|'([^']*)'|([^\s,]+)""")
_ZONE = re.compile(r"\s*+ZONE\b(?=\s*$|.*=)", re.IGNORECASE)
_LINES_OF_A_ZONE = 30
_NOT_IN_ROWS = re.compile(r"\b(DATAPACKING|F|ZONETYPE)\s*=\s*(BLOCK|FE\w+)", re.IGNORECASE)
_GRACE_LABEL = re.compile(r'@\s*+(?:(xaxis|yaxis)\s+label|s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"')
_NUMBERED_COLUMN = re.compile(
    r"\s*+(?:col(?:umn)?\.?\s*+(\d+)\s*[:=)]?|(\d+)\s*[:=)])\s*+(\S.*)", re.IGNORECASE
)


def declared_names(above: Sequence[Line]) -> tuple[Line, list[str]] | None:
    """The line at which the text `above` a table starts to declare names, and those names."""
    if not _MAY_DECLARE.search("\n".join([line.text[:40] for line in above])):
        return None
    return _tecplot(above) or _grace(above) or _numbered(above)


def starts_zone(line: Line) -> bool:
    """Tecplot's zones share the names that were declared at the top."""
    return _ZONE.match(line.text) is not None


def packing_problem(above: Sequence[Line]) -> str:
    """Why the numbers below are not rows of a table, if a Tecplot zone says so."""
    zone = above[-_LINES_OF_A_ZONE:]
    for line in zone if any(map(starts_zone, zone)) else ():
        if _NOT_IN_ROWS.search(line.text):
            return f"{line} starts a zone that is not in rows; write an ordered zone with POINT packing"
    return ""


def _tecplot(above: Sequence[Line]) -> tuple[Line, list[str]] | None:
    for index, line in reversed(list(enumerate(above))):
        start = _VARIABLES.match(line.body)
        if start and ("=" in start[0] or '"' in line.body):
            text = line.body[start.end() :].rstrip(" \\")
            for further in above[index + 1 :]:
                if not (further.body.lstrip().startswith(('"', ",")) or text.rstrip().endswith(",")):
                    break
                text += " " + further.body.rstrip(" \\")
            return line, ["".join(groups).strip() for groups in _TECPLOT_NAME.findall(text)]
    return None


def _grace(above: Sequence[Line]) -> tuple[Line, list[str]] | None:
    """As in the .xvg files of GROMACS: the first column is the x axis, and each other has a legend."""
    labels = [(line, match) for line in above if (match := _GRACE_LABEL.match(line.text))]
    axes = {match[1]: match[4] for _, match in labels if match[1]}
    legends = [match[4] for _, match in labels if not match[1]]
    return (labels[0][0], [axes.get("xaxis", ""), *(legends or [axes.get("yaxis", "")])]) if labels else None


def _numbered(above: Sequence[Line]) -> tuple[Line, list[str]] | None:
    """A comment for each column, such as "# column 2: pressure"."""
    found = [
        (line, match) for line in above if line.is_comment and (match := _NUMBERED_COLUMN.match(line.body))
    ]
    if len(found) < 2 or [match[1] or match[2] for _, match in found] != [
        str(n + 1) for n in range(len(found))
    ]:
        return None
    return found[0][0], [match[3].strip() for _, match in found]
