"""Make every tile on the site's first page show something."""

import json
import sys
from pathlib import Path

from asv.graph import Graph

# asv draws only lines there, and one commit makes no line. The margin keeps its point off the frame.
_DRAWING = {
    "shadowSize: 0": "shadowSize: 0, points: {show: true, radius: 2, fillColor: false, fill: 1}",
    "min: 0": "min: 0, autoscaleMargin: 0.2",
}


def _has_results(site: Path, name: str) -> bool:
    graph = site / f"{Graph.get_file_path({'summary': ''}, name)}.json"
    return graph.exists() and any(value is not None for _, value in json.loads(graph.read_bytes()))


def fill_tiles(site: Path) -> None:
    """asv lists every benchmark of the suite, measured or not."""
    index = json.loads((site / "index.json").read_bytes())
    listed = index["benchmarks"]
    index["benchmarks"] = {name: each for name, each in listed.items() if _has_results(site, name)}
    (site / "index.json").write_text(json.dumps(index), "utf-8")
    if missing := len(listed) - len(index["benchmarks"]):
        print(
            f"The site leaves out {missing} of {len(listed)} benchmarks, which have no results on main.",
            file=sys.stderr,
        )

    script = (site / "summarygrid.js").read_text("utf-8")
    if any(script.count(old) != 1 for old in _DRAWING):
        print("This asv draws its tiles in a new way; those of one commit may stay blank.", file=sys.stderr)
        return
    for old, new in _DRAWING.items():
        script = script.replace(old, new)
    (site / "summarygrid.js").write_text(script, "utf-8")
