"""The ICL DAP: a grid of processors that all obey one instruction."""

from .aggregates import all, andcols, androws, any, coln, eln, frst, maxp, maxv, merge, minp, minv, orcols, orrows, rown, sum, sumc, sumr
from .clock import Profile
from .fuse import fuse
from .machine import Machine
from .routing import matc, matr, rev, revc, revr, tran, shnc, shnp, shsc, shsp, shec, shep, shwc, shwp, shlc, shlp, shrc, shrp
from .store import StoreFull
from .timings import Timings
from .trees import MatrixSet
from .values import Matrix, Vector

__all__ = ['all', 'andcols', 'androws', 'any', 'coln', 'eln', 'frst', 'maxp', 'maxv', 'merge', 'minp', 'minv', 'orcols', 'orrows', 'rown', 'sum', 'sumc', 'sumr', 'matc', 'matr', 'rev', 'revc', 'revr', 'tran', 'shnc', 'shnp', 'shsc', 'shsp', 'shec', 'shep', 'shwc', 'shwp', 'shlc', 'shlp', 'shrc', 'shrp', 'Profile', 'fuse', 'Machine', 'StoreFull', 'Timings', 'Matrix', 'MatrixSet', 'Vector']
