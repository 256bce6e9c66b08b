"""For a class: the replay, and the bit-serial level. The exercises are run by `dapsim learn`."""

from .bit_serial import Registers, bit_add, bit_less, bit_multiply, bits_of, word_of
from .replay import Recording, record

__all__ = [
    "Recording",
    "Registers",
    "bit_add",
    "bit_less",
    "bit_multiply",
    "bits_of",
    "record",
    "word_of",
]
