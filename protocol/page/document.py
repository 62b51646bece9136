"""The page as HTML: served in parts, or as one file with runs inside."""

import base64
import hashlib
import html
import json
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

STATIC = Path(__file__).parent / "static"

_STYLE_LINK = '<link rel="stylesheet" href="style.css">'
_SCRIPT_LINK = '<script type="module" src="main.js"></script>'
_TITLE = "<title>car-simserver</title>"
_NOTEBOOK_HEIGHT = 560  # pixels


def standalone_page(title: str, runs: Sequence[bytes]) -> str:
    """One file that needs no server and no network. A second packed run is shown as a ghost."""
    data = "".join(
        f'<script type="application/x-car-simserver-run">{_base64(run)}</script>\n' for run in runs
    )
    head, body = _template()
    # Users' text goes in last, so that nothing is ever searched for in it.
    return f"{head}<title>{html.escape(title)}</title>{body.replace('</body>', data + '</body>')}"


def notebook_html(page: str) -> str:
    """The page in a frame, which keeps its styles, keys and scripts apart from the notebook's."""
    return (
        f'<div><iframe sandbox="allow-scripts" allow="fullscreen" title="car-simserver" '
        f'style="width:100%;height:{_NOTEBOOK_HEIGHT}px;border:0;border-radius:8px" '
        f'srcdoc="{html.escape(page)}"></iframe></div>'
    )


@cache
def _template() -> tuple[str, str]:
    """The page with its style and scripts inside: the parts before and after its title."""
    # Each module becomes a data: address. Those have no folder, so an import map names them.
    modules = {
        f"page/{path.name}": "data:text/javascript;base64," + _base64(_module(path).encode())
        for path in sorted(STATIC.glob("*.js"))
    }
    import_map, start = json.dumps({"imports": modules}), 'import "page/main.js";'
    style = _read(STATIC / "style.css")
    policy = (
        f"default-src 'none'; script-src data: {_digest(import_map)} {_digest(start)}; "
        f"style-src {_digest(style)}; img-src data:; base-uri 'none'; form-action 'none'"
    )
    scripts = (
        f'<script type="importmap">{import_map}</script>\n<script type="module">{start}</script>'
    )
    page = _read(STATIC / "index.html").replace(_STYLE_LINK, f"<style>{style}</style>")
    head, _, body = page.replace(_SCRIPT_LINK, scripts).partition(_TITLE)
    return f'{head}<meta http-equiv="Content-Security-Policy" content="{policy}">\n', body


def _module(path: Path) -> str:
    """Without its indentation and block comments, which are a third of its size."""
    code = re.sub(r"^ */\*\*.*?\*/\n", "", _read(path), flags=re.S | re.M)
    return re.sub(r"^ +", "", code, flags=re.M).replace(' from "./', ' from "page/')


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _digest(text: str) -> str:
    return f"'sha256-{_base64(hashlib.sha256(text.encode()).digest())}'"
