"""Prints tables in Markdown."""

from __future__ import annotations


def row(*cells: str | float) -> None:
    shown = (
        cell if isinstance(cell, str) else f"{cell:.0f}" if cell >= 100 else f"{cell:.3g}" for cell in cells
    )
    print("|", " | ".join(shown), "|", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|" + "---|" * len(titles))
