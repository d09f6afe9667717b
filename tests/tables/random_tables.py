"""Writes logs with random tables, and knows what is in them."""

import re
from dataclasses import dataclass

STYLES = ["spaces", "fixed", "touching", "tabs", "commas", "semicolons", "bars"]
WORDS = ["Temp", "Press", "T", "p", "rho", "Cd", "Cl", "mass", "energy", "u_x", "rms[P]", "Damping", "speed"]
PHRASES = ["Total energy", "wall heat flux", "Mode no", "Kinetic En.", "rate of change"]
UNITS = ["K", "Pa", "m/s", "°C", "kg"]
REMARKS = [
    "Solver 4.2, built on 2026-01-05",
    "WARNING: time step reduced to 0.5",
    "Writing restart file",
    "Courant number mean: 0.1 max: 0.4",
    "done after 12 steps",
    "Loop time of 0.21 on 4 procs",
    "residual = 1e-06",
    "checkpoint",
    "Reversed flow on 12 faces.",
    "mesh has 4000 cells, 12 zones",
]
ROW_NAMES = ["inlet", "outlet", "wall", "tip", "hub", "fin", "nose"]
FORMATS = ["{:.3f}", "{:.5e}", "{:.6g}", "{!r}", "{:.4E}", "{:.1f}"]


@dataclass
class Written:
    lines: list
    columns: dict  # the values, by the name that a user would give
    by_position: list  # the values, with None for a column of row names


def random_log(rng):
    """The bytes, the column to ask for, its values, and whether the log has several tables."""
    style = rng.choice(STYLES)
    tables = [_table(rng, style) for _ in range(rng.choice([1, 1, 2, 3]))]
    lines = []
    for table in tables:
        lines += [*_text(rng), *table.lines]
    text = "\n".join(lines + _text(rng)) + rng.choice(["\n", "\n", ""])
    data = text.replace("\n", rng.choice(["\n", "\r\n"])).encode(rng.choice(["utf-8", "cp1252", "utf-16"]))
    if len(tables) == 1 and rng.random() < 0.4:
        positions = [index for index, values in enumerate(tables[0].by_position) if values]
        index = rng.choice(positions)
        column = rng.choice([index + 1, index - len(tables[0].by_position)])
        return data, column, tables[0].by_position[index]
    name = rng.choice(sorted(rng.choice(tables).columns))
    return data, name, [value for table in tables for value in table.columns.get(name, [])]


def damaged_table(rng):
    """The text of a table whose last row has lost or gained a cell, a name, and that column's last value."""
    style = rng.choice([each for each in STYLES if each != "touching"])
    table = _table(rng, style, fewest_rows=2)
    *lines, last = table.lines
    mark = r"\." if style == "commas" else "[.,]"
    number = rng.choice(list(re.finditer(rf"-?\d+({mark}\d+)?([eE][-+]\d+)?", last)))
    before, after = last[: number.start()], last[number.end() :]
    stand_ins = [each.rjust(len(number[0])) for each in ("", "diverged", "NA", "*" * len(number[0]))]
    extra = {"tabs": "\t", "commas": ",", "semicolons": ";"}.get(style, " ") + "7.5"
    last = rng.choice([*(before + each + after for each in stand_ins), before + number[0], last + extra])
    name = rng.choice(sorted(table.columns))
    return "\n".join([*lines, last, *_text(rng), ""]), name, table.columns[name][-1]


def _text(rng):
    lines = [rng.choice([*REMARKS, "", "", "-" * 40]) for _ in range(rng.choice([0, 1, 1, 3]))]
    return [f"{rng.choice(['', '', '# ', '% ', '! ', '// '])}{line}" for line in lines]


def _table(rng, style, fewest_rows=1):
    is_fixed = style in {"fixed", "touching"}
    is_spaced = is_fixed or style == "spaces"
    count, width = rng.randint(fewest_rows, 6), rng.randint(1, 4)
    quoting = rng.choice(["{}", "{}", '"{}"'])
    may_have_spaces = style != "spaces" or quoting != "{}"
    names = [rng.choice(["Step", "time"]), *rng.sample(WORDS + PHRASES * may_have_spaces, width)]
    start, step = rng.choice([0, 1, 100]), rng.choice([1, 10])
    columns = [[str(start + row * step) for row in range(count)]]
    for _ in range(width):
        spelling = "{:.14e}" if style == "touching" else rng.choice(FORMATS)
        columns.append([spelling.format(rng.uniform(-1, 1) * 10 ** rng.randint(-1, 4)) for _ in range(count)])
    values = [[float(cell) for cell in column] for column in columns]
    by_name, by_position = dict(zip(names, values, strict=True)), list(values)
    if style == "semicolons" or (style in {"tabs", "spaces"} and rng.random() < 0.15):
        columns = [[cell.replace(".", ",") for cell in column] for column in columns]
    elif style in {"spaces", "tabs"} and rng.random() < 0.25:
        names.append("U")
        vectors = [[round(rng.uniform(-9, 9), 2) for _ in range(count)] for _ in range(3)]
        columns.append(["({} {} {})".format(*vector) for vector in zip(*vectors, strict=True)])
        by_name |= {f"U[{index}]": each for index, each in enumerate(vectors)}
        by_position += vectors
    headings = [[quoting.format(name) for name in names]]
    units = [rng.choice(UNITS) for _ in names]
    decoration = rng.choice(["", "", "", "beside", "below"])
    if decoration == "beside" and style != "touching":
        headings = [[quoting.format(f"{name} [{unit}]") for name, unit in zip(names, units, strict=True)]]
    elif decoration == "below":
        headings.append([f"({unit})" for unit in units])
    if rng.random() < 0.2:
        columns.insert(0, [quoting.format(name) for name in ROW_NAMES[:count]])
        by_position.insert(0, None)
        has_no_name = style != "spaces" or (quoting != "{}" and len(headings) == 1)
        for index, heading in enumerate(headings):
            heading.insert(0, "(-)" if index else rng.choice([quoting.format("zone"), *[""] * has_no_name]))
    join = _joiner(rng, style)
    mark = rng.choice(["", "", "#", "# ", "% ", "! "]) if headings[0][0] or is_fixed else ""
    lines = [join(heading).lstrip(" " * (style == "spaces")) for heading in headings]
    lines = [mark + line[len(mark) * is_fixed :] for line in lines]
    if is_spaced and rng.random() < 0.2:
        lines.append("-" * len(lines[0]))
    for index, row in enumerate(zip(*columns, strict=True)):
        lines += _text(rng) if index and rng.random() < 0.15 else []
        lines.append(join(row))
    return Written(lines, by_name, by_position)


def _joiner(rng, style):
    if style in {"fixed", "touching"}:
        size = 21 if style == "touching" else rng.randint(26, 30)
        return lambda cells: "".join(cell.rjust(size) for cell in cells)
    if style == "bars":
        return lambda cells: "|" + "|".join(cell.rjust(12) for cell in cells) + "|"
    separators = {"spaces": [" ", "  "], "tabs": ["\t"], "commas": [",", ", "], "semicolons": [";"]}
    return rng.choice(separators[style]).join
