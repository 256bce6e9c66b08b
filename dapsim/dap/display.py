"""How a value looks in a terminal and in a notebook. Looking costs no DAP time."""

from __future__ import annotations

import base64
import html
import math
import struct
import zlib

import numpy as np

from dapsim_kernels import backends

from .engine import Held
from .words import KINDS

RAMP = np.array([(36, 20, 84), (47, 96, 156), (38, 166, 154), (160, 214, 96), (253, 236, 120)])
TRUE = RAMP[1]
FALSE = (236, 238, 242)
RULE = (255, 255, 255)
NOT_FINITE = (214, 64, 96)
LARGEST_PICTURE = 256  # processors along a side
PICTURE_WIDTH = 320  # pixels, at most
MOST_ZOOM = 24
RULED_ZOOM = 4  # from here on, lines part the processors


def as_text(value: Held) -> str:
    kind = KINDS[value.word]
    head = f"{kind} {type(value).__name__.lower()} {'×'.join(map(str, value.shape))}"
    data = value.contents
    if not hasattr(data, "shape"):
        return f"<{head}, being traced>"
    data = backends.to_host(data)
    if kind == "logical":
        return f"<{head}: {data.sum()} of {data.size} true>"
    finite = data[np.isfinite(data)]
    parts = []
    if finite.size:
        mean = finite.mean(dtype=float)
        parts.append(f"{finite.min():.6g} to {finite.max():.6g}, mean {mean:.4g}")
    if finite.size < data.size:
        parts.append(f"{data.size - finite.size} not finite")
    return f"<{head}: {', '.join(parts)}>"


def as_html(value: Held) -> str:
    data = np.atleast_2d(backends.to_host(value.contents))
    stride = math.ceil(max(data.shape) / LARGEST_PICTURE)
    data = data[::stride, ::stride]
    zoom = max(1, min(MOST_ZOOM, PICTURE_WIDTH // max(data.shape)))
    if KINDS[value.word] == "logical":
        pixels = np.where(data[..., None], TRUE, FALSE).repeat(zoom, 0).repeat(zoom, 1)
        if zoom >= RULED_ZOOM:
            pixels[::zoom] = RULE
            pixels[:, ::zoom] = RULE
    else:
        pixels = _heat(data.astype(float)).repeat(zoom, 0).repeat(zoom, 1)
    picture = base64.b64encode(_png(pixels)).decode()
    caption = html.escape(as_text(value).strip("<>"))
    return (
        f'<figure style="margin:0"><img alt="{caption}" src="data:image/png;base64,{picture}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def _heat(data: np.ndarray) -> np.ndarray:
    finite = np.isfinite(data)
    low, high = (data[finite].min(), data[finite].max()) if finite.any() else (0, 1)
    level = (np.where(finite, data, low) / 2 - low / 2) / ((high / 2 - low / 2) or 1)
    stops = np.linspace(0, 1, len(RAMP))
    colours = np.stack([np.interp(level, stops, channel) for channel in RAMP.T], axis=-1)
    return np.where(finite[..., None], colours, NOT_FINITE)


def _png(pixels: np.ndarray) -> bytes:
    def chunk(content: bytes) -> bytes:
        return (
            struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))
        )

    height, width, _ = pixels.shape
    rows = b"".join(b"\0" + row.tobytes() for row in pixels.astype(np.uint8))
    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)
    chunks = header, b"IDAT" + zlib.compress(rows), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, chunks))
