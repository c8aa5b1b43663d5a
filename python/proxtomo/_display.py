"""How a reconstruction shows itself in a notebook."""

import base64
import html
import struct
import zlib

import numpy as np

from ._inputs import Floats


def grey_png(image: Floats) -> bytes:
    low, high = np.quantile(image, [0.001, 0.999])
    levels = np.rint(255 * np.clip((image - low) / max(high - low, 1e-30), 0, 1)).astype(np.uint8)
    # Each row starts with the number of its filter.
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", levels.shape[1], levels.shape[0], 8, 0, 0, 0, 0),
        b"IDAT": zlib.compress(np.pad(levels, ((0, 0), (1, 0))).tobytes()),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks.items()
    )


def summary_html(facts: dict[str, object], warnings: list[str], shown: tuple[int, Floats] | None) -> str:
    rows = "".join(
        f'<tr><th>{html.escape(name)}</th><td style="text-align:left">{html.escape(str(value))}</td></tr>'
        for name, value in facts.items()
    )
    picture = "<p>Index it to solve a slice, which is then shown here.</p>"
    if shown is not None:
        number, image = shown
        step = -(-len(image) // 768)
        data = base64.b64encode(grey_png(image[::step, ::step])).decode()
        tag = f'<img width="384" alt="slice {number}" src="data:image/png;base64,{data}">'
        picture = f'<figure style="margin:0">{tag}<figcaption>slice {number}</figcaption></figure>'
    notices = "".join(f"<p><b>Warning:</b> {html.escape(line)}</p>" for line in warnings)
    return f'{notices}<div style="display:flex;flex-wrap:wrap;gap:1em">{picture}<table>{rows}</table></div>'
