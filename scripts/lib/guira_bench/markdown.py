"""How figures and tables are written."""

from collections.abc import Sequence

from .results import Estimate


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Columns are padded, so that the source reads well in a terminal too."""
    widths = [max(3, *(len(row[column]) for row in [header, *rows])) for column in range(len(header))]

    def line(row: Sequence[str]) -> str:
        padded = [
            text.ljust(widths[column]) if column < text_columns else text.rjust(widths[column])
            for column, text in enumerate(row)
        ]
        return "| " + " | ".join(padded) + " |"

    rule = ["-" * (width - 1) + ("-" if column < text_columns else ":") for column, width in enumerate(widths)]
    return "\n".join([f"### {title}", "", line(header), line(rule), *map(line, rows)])


def number(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def with_spread(estimate: Estimate | None, digits: int = 2, unit: float = 1) -> str:
    if estimate is None:
        return "-"
    spread = "" if estimate.spread is None else f"±{estimate.spread:.0%}"
    return f"{number(estimate.value / unit, digits)} {spread:>4}"


def duration(nanoseconds: float | None) -> str:
    if nanoseconds is None:
        return "-"
    rounded = float(f"{nanoseconds:.3g}")
    for unit, suffix in ((1e9, "s"), (1e6, "ms"), (1e3, "µs")):
        if rounded >= unit:
            return f"{rounded / unit:g} {suffix}"
    return f"{rounded:g} ns"


def short_size(size: int) -> str:
    for unit, suffix in ((1_000_000, "M"), (1_000, "K")):
        if size % unit == 0:
            return f"{size // unit}{suffix}"
    return f"{size:,}"


def thread_count(threads: int) -> str:
    return "1 thread" if threads == 1 else f"{threads} threads"
