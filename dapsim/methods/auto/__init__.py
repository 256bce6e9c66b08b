"""The default method: several kinds of search that share the effort.

Each is a strand that makes jobs, and a job is a search that asks for points. The strand that is
furthest behind its share goes next, and the shares follow what has been paying. With workers,
several jobs are under way at once, as the last section of Byrd and others proposes.

`portfolio.py` shares the effort out, and `method.py` ends the run. The strands are `multistart`,
`evolving`, `sweeping`, `hopping`, `differing` and `finishing`; or else those of `noise`.

This folder may change between releases.
"""
