"""How a reconstruction shows itself in a notebook."""

import base64
import html

from . import _native
from ._inputs import Floats


def summary_html(facts: dict[str, object], warnings: list[str], shown: tuple[int, Floats] | None) -> str:
    rows = "".join(
        f'<tr><th>{html.escape(name)}</th><td style="text-align:left">{html.escape(str(value))}</td></tr>'
        for name, value in facts.items()
    )
    picture = "<p>Index it to solve a slice, which is then shown here.</p>"
    if shown is not None:
        number, image = shown
        data = base64.b64encode(_native.png_of(image[None])).decode()
        tag = f'<img width="384" alt="slice {number}" src="data:image/png;base64,{data}">'
        picture = f'<figure style="margin:0">{tag}<figcaption>slice {number}</figcaption></figure>'
    notices = "".join(f"<p><b>Warning:</b> {html.escape(line)}</p>" for line in warnings)
    return f'{notices}<div style="display:flex;flex-wrap:wrap;gap:1em">{picture}<table>{rows}</table></div>'
