"""Renders pages that extend `base.html`, and so share one look."""

import os
from pathlib import Path

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from mg_tools.report.palette import CSS_COLOURS


def render_page(template: str, package: str = "mg_tools.report", /, **context: object) -> str:
    """Fills in a template from `package`'s `templates` folder, which may use those in this one."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("mg_tools.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(colours=CSS_COLOURS, **context)


def write_page(html: str, path: Path) -> None:
    """Replaces `path` in one move, so that nobody sees half a page."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        # A label taken from a folder's name may hold bytes that are not text.
        draft.write_text(html, encoding="utf-8", errors="replace")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
