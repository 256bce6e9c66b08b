"""For a class: checking answers, the replay, and the bit-serial level. See `dapsim learn`."""

from .bit_serial import bit_add, bit_less, bit_multiply
from .check import check
from .recording import Recording, record
from .registers import Registers, bits_of, word_of
from .replay import replay

__all__ = [
    "Recording",
    "Registers",
    "bit_add",
    "bit_less",
    "bit_multiply",
    "bits_of",
    "check",
    "record",
    "replay",
    "word_of",
]
