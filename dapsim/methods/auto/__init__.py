"""The default method: MLSL, an evolution strategy and sweeps along the axes, sharing the effort.

Each is a strand that makes jobs, and a job is a search that asks for points. The strand that is
furthest behind its share goes next, and the shares follow what has been paying. With workers,
several jobs are under way at once, as the last section of Byrd and others proposes.

This folder may change between releases.
"""
