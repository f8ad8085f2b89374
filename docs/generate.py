"""Rewrite the manual's generated tables from the declarations: `python -m docs.generate`."""

import re
from functools import partial
from pathlib import Path

from fastop._fields import Setting, declared
from fastop._network import Network, Station
from fastop._scenario import SETTINGS
from fastop._system import System

_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(*rows: list[str]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "".join(f"| {' | '.join(cell.replace('|', ', ') for cell in row)} |\n" for row in lines)


def _meaning(setting: Setting) -> str:
    flag = setting.flag
    return setting.meaning + (f" ({flag.metavar})" if flag and "|" in flag.metavar else "")


def _fields(owner: type) -> str:
    rows = (
        [f"`{name}`", each.symbol, each.default_in_words, each.unit, _meaning(each)]
        for name, each in declared(owner).items()
    )
    return _table(["field", "symbol", "default", "unit", "meaning"], *rows)


def _scenario() -> str:
    rows = []
    for name, each in SETTINGS.items():
        if each.table == "system":
            continue
        flag = f"`{each.flag.spelt(name)}`" if each.flag else ""
        rows.append(
            [
                f"`[{each.table}]`",
                f"`{each.key or name}`",
                flag,
                each.default_in_words,
                _meaning(each),
            ]
        )
    return _table(["table", "key", "flag", "default", "meaning"], *rows)


def regenerated(text: str) -> str:
    tables = {owner.__name__.lower(): partial(_fields, owner) for owner in (System, Network, Station)}
    tables["scenario"] = _scenario
    return _BLOCK.sub(lambda block: block[1] + tables[block[2]]() + block[3], text)


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(regenerated(page.read_text("utf-8")), "utf-8", newline="\n")
