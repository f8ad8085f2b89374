"""Put the scripts that asv's site loads from CDNs into the site itself, from npm."""

import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

# For each pinned package: the end of a link in asv's page, and the file that takes its place.
PACKAGES = {
    "jquery@3.3.1": {"/jquery-3.3.1.min.js": "dist/jquery.min.js"},
    "flot@0.8.3": {
        f"/0.8.3/jquery.flot{part}.min.js": f"jquery.flot{part}.js"
        for part in ("", ".time", ".selection", ".categories")
    },
    "flot-orderbars@1.0.0": {"@1.0.0/js/jquery.flot.orderBars.js": "js/jquery.flot.orderBars.js"},
    "stupid-table-plugin@1.1.3": {"/stupidtable.min.js": "stupidtable.min.js"},
    "blueimp-md5@2.19.0": {"/2.19.0/js/md5.min.js": "js/md5.min.js"},
    "bootstrap@3.1.1": {
        f"@3.1.1/dist/{kind}/bootstrap.min.{kind}": f"dist/{kind}/bootstrap.min.{kind}"
        for kind in ("js", "css")
    },
}
_ALSO_COPIED = re.compile(r"(LICEN[SC]E|MIT-LICENSE)[\w.]*|dist/fonts/[\w-]+\.\w+")
_REMOTE = re.compile(r'<(?:script|link)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]+)"[^>]*>')
_NPM_SECONDS = 120


def _archive(package: str, cache: Path) -> Path:
    """`npm pack` checks what it downloads, and installs and runs nothing."""
    archive = cache / f"{package.replace('@', '-')}.tgz"
    if archive.exists():
        return archive
    if not (npm := shutil.which("npm")):
        raise OSError("npm is not installed")
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        command = [npm, "pack", "--ignore-scripts", "--loglevel=error", package]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, timeout=_NPM_SECONDS)
        if done.returncode:
            raise OSError(f"npm could not fetch {package}: {' '.join(done.stderr.splitlines()[:2])}")
        Path(scratch, archive.name).replace(archive)
    return archive


def _unpack(archive: Path, wanted: list[str], folder: Path) -> None:
    with tarfile.open(archive) as files:
        members = {each.name.partition("/")[2]: each for each in files if each.isfile()}
        for name in (*wanted, *filter(_ALSO_COPIED.fullmatch, members)):
            if name not in members:
                raise OSError(f"{archive} has no {name}")
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(files.extractfile(members[name]).read())


def make_standalone(site: Path, cache: Path) -> None:
    """Rewrite a published site, or say why it still needs the internet. `cache` keeps the downloads."""
    local = {}
    try:
        for package, files in PACKAGES.items():
            folder = f"vendor/{package.replace('@', '-')}"
            _unpack(_archive(package, cache), list(files.values()), site / folder)
            local |= {ending: f"{folder}/{name}" for ending, name in files.items()}
    except (OSError, EOFError, tarfile.TarError, subprocess.TimeoutExpired) as error:
        shutil.rmtree(site / "vendor", ignore_errors=True)
        print(f"The site keeps its CDN links and needs the internet: {error}", file=sys.stderr)
        return

    def relink(tag: re.Match[str]) -> str:
        for ending, file in local.items():
            if tag[1].endswith(ending):  # the checksum is of the CDN's copy, which may be minified
                return re.sub(r' (integrity|crossorigin)="[^"]*"', "", tag[0]).replace(tag[1], file)
        print(f"The site still needs the internet for {tag[1]}", file=sys.stderr)
        return tag[0]

    for page in site.glob("*.html"):
        page.write_text(_REMOTE.sub(relink, page.read_text("utf-8")), "utf-8")
