"""Turning templates into pages, and reading a page's data back."""

import base64
import json
import re
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, Any

from ...core.results.ledger import digest
from .advice import public

if TYPE_CHECKING:
    import jinja2

THUMBNAIL = "thumbnail.jpg"
NOT_UPDATED = "report_not_updated"
"""The code of the warning that a camera's page could not be made."""

_CODE = re.compile("`([^`]+)`")
_DATA = b'<script type="application/json" id="data">'


def render(template: str, data: object, **values: Any) -> bytes:
    """A page in which all of `values` is escaped, and `data` is JSON for its script."""
    page = _environment().get_template(template).render(data=data, **values)
    # A file name need not be valid UTF-8.
    return page.encode(errors="backslashreplace")


def embedded_data(page: bytes) -> Any:
    """The `data` that a page was rendered with. Raises ValueError if it is damaged, or not ours."""
    return json.loads(page.partition(_DATA)[2].partition(b"</script>")[0])


def data_url(content: bytes, kind: str) -> str:
    """A "png" or "jpeg" file as an address that needs no request."""
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def url_content(url: str) -> bytes:
    """The inverse of `data_url`."""
    return base64.b64decode(url.partition(",")[2])


@cache
def design_version() -> str:
    """Changes with the templates, so that a new release redraws the pages of unchanged cameras."""
    return digest(repr(sorted(_sources().items())).encode())


@cache
def _sources() -> dict[str, str]:
    files = resources.files(__package__).iterdir()
    return {file.name: file.read_text("utf-8") for file in files if file.name.endswith(("html", "css", "js"))}


@cache
def _environment() -> "jinja2.Environment":
    import jinja2
    from markupsafe import Markup, escape

    environment = jinja2.Environment(
        loader=jinja2.DictLoader(_sources()),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": vars}
    environment.globals["asset"] = lambda name: Markup(_sources()[name])
    environment.filters["number"] = "{:,}".format
    environment.filters["public"] = public
    environment.filters["with_code"] = lambda text: Markup(_CODE.sub(r"<code>\1</code>", str(escape(text))))
    environment.filters["words"] = lambda code: code.replace("_", " ").capitalize().replace("utc", "UTC")
    return environment
