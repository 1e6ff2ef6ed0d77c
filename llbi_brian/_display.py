"""Tables for terminals and notebooks."""

from collections.abc import Iterable, Mapping
from html import escape


def text_table(title: str, rows: Mapping[str, object]) -> str:
    return "\n".join([title, *(f"  {name:<9} {value}" for name, value in rows.items())])


def html_table(head: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        style = 'style="text-align:left"'
        return "<tr>" + "".join(f"<{tag} {style}>{escape(str(c))}</{tag}>" for c in cells) + "</tr>"

    return f"<table>{line('th', head)}{''.join(line('td', row) for row in rows)}</table>"
