"""How a value looks in a terminal and in a notebook. Looking costs no DAP time."""

from __future__ import annotations

import base64
import html
import struct
import zlib

import numpy as np

from dapsim_kernels import backends

from .engine import Held
from .words import KINDS

RAMP = np.array([(36, 20, 84), (47, 96, 156), (38, 166, 154), (160, 214, 96), (253, 236, 120)])
NOT_FINITE = (214, 64, 96)
LARGEST_PICTURE = 256  # processors along a side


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
    parts = [f"{data.size - finite.size} not finite"] * (finite.size < data.size)
    if finite.size:
        parts.insert(
            0, f"{finite.min():.6g} to {finite.max():.6g}, mean {finite.mean(dtype=float):.4g}"
        )
    return f"<{head}: {', '.join(parts)}>"


def as_html(value: Held) -> str:
    data = np.atleast_2d(backends.to_host(value.contents))
    stride = -(-max(data.shape) // LARGEST_PICTURE)
    data = data[::stride, ::stride]
    zoom = max(1, min(24, 320 // max(data.shape)))
    if KINDS[value.word] == "logical":
        pixels = np.where(data[..., None], RAMP[1], (236, 238, 242)).repeat(zoom, 0).repeat(zoom, 1)
        if zoom > 3:
            pixels[::zoom] = pixels[:, ::zoom] = 255
    else:
        pixels = _heat(data.astype(float)).repeat(zoom, 0).repeat(zoom, 1)
    picture, caption = base64.b64encode(_png(pixels)).decode(), html.escape(as_text(value)[1:-1])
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
