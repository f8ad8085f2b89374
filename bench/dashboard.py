"""Run the asv suite over some commits, publish the results, and serve them on 127.0.0.1."""

import argparse
import contextlib
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from asv.config import Config
from asv.machine import MachineCollection

from bench.offline import make_standalone
from bench.tiles import fill_tiles

_ROOT = Path(__file__).resolve().parents[1]
_BENCHMARKS_FAILED = 2  # asv's exit status; the other results are still saved


class _Files(SimpleHTTPRequestHandler):
    def log_message(self, format: str, *args: object) -> None:
        """The site asks for hundreds of files, and some graphs are expected to be missing."""


def _asv(*arguments: str, stdin: str = "") -> int:
    return subprocess.run(
        [sys.executable, "-m", "asv", *arguments], cwd=_ROOT, input=stdin, text=True
    ).returncode


def _commits(revision: str) -> list[str]:
    """A range gives its commits, and any other revision only itself."""
    listed = subprocess.run(
        ["git", "rev-list", "--first-parent", "--no-walk", "--end-of-options", revision, "--"],
        cwd=_ROOT,
        capture_output=True,
        text=True,
    )
    if listed.returncode or not listed.stdout:
        sys.exit(f"{revision} names no commit. {listed.stderr}".strip())
    return listed.stdout.split()


def run(revisions: list[str], patterns: list[str], rounds: int) -> None:
    commits = dict.fromkeys(commit for revision in revisions for commit in _commits(revision))
    if not Path(MachineCollection.get_machine_file_path()).exists():
        _asv("machine", "--yes")
    selection = [f"--bench={pattern}" for pattern in patterns]
    if rounds > 1:  # the commits take turns, so that a busy minute does not fall on one of them
        selection += ["--interleave-rounds", f"--attribute=rounds={rounds}"]
    status = _asv("run", "--show-stderr", *selection, "HASHFILE:-", stdin="\n".join(commits))
    if status == _BENCHMARKS_FAILED:
        print("Some benchmarks failed; publishing the rest.", file=sys.stderr)
    elif status:
        sys.exit(status)


def publish() -> Path:
    if status := _asv("publish"):
        sys.exit(status)
    site = _ROOT / Config.load(str(_ROOT / "asv.conf.json")).html_dir
    fill_tiles(site)
    make_standalone(site, _ROOT / ".asv" / "npm")
    return site


def serve(site: Path, port: int) -> None:
    """`asv preview` would listen on every interface."""
    try:
        server = ThreadingHTTPServer(("127.0.0.1", port), partial(_Files, directory=site))
    except (OSError, OverflowError) as error:
        sys.exit(f"Cannot serve on port {port}: {error}. Run again with --no-run and another --port.")
    print(f"Serving http://127.0.0.1:{server.server_port}/ until Ctrl-C", flush=True)
    with server, contextlib.suppress(KeyboardInterrupt):
        server.serve_forever()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.dashboard", description=__doc__)
    parser.add_argument(
        "revisions", nargs="*", help="commits, or ranges such as main~3..main (default: main)"
    )
    parser.add_argument(
        "-b", "--bench", action="append", default=[], metavar="REGEX", help="run only matching benchmarks"
    )
    parser.add_argument(
        "--rounds", type=int, default=1, help="measure the commits in turn this often (default: 1)"
    )
    parser.add_argument("--no-run", action="store_true", help="only publish and serve the stored results")
    parser.add_argument("--no-serve", action="store_true", help="stop once the site is published")
    parser.add_argument("--port", type=int, default=8080, help="default: 8080; 0 picks a free one")
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if options.no_run and (options.revisions or options.bench or options.rounds > 1):
        parser.error("--no-run takes no revisions, no --bench and no --rounds")
    if not options.no_run:
        run(options.revisions or ["main"], options.bench, options.rounds)
    site = publish()
    if options.no_serve:
        print(f"Published {site}")
    else:
        serve(site, options.port)


if __name__ == "__main__":
    main()
