"""A strict stand-in for CuPy.

It allows only the names and keywords that the installed CuPy has, refuses to mix host and device
arrays, counts transfers, and sends launches to the shim.
"""

import functools
import inspect
import types
from collections import Counter

import cupy as real_cupy
import numpy as np

from . import shim

transfers = Counter()  # "to host" and "to device" in elements; "waits" and "launches" in calls
sources = {}  # of the kernels made so far, in order
REAL_GENERATOR = real_cupy.random.Generator  # CuPy finds it lazily, through sys.modules
NOT_IN_CUPY = {"where", "initial"}


def _down(array):
    transfers.update({"to host": array.size, "waits": 1})
    return array


def _unwrap(thing):
    if isinstance(thing, ndarray):
        return thing._array
    if isinstance(thing, np.ndarray):
        raise TypeError("a host array is mixed with device arrays")
    if isinstance(thing, list | tuple):
        return type(thing)(map(_unwrap, thing))
    return thing


def _wrap(thing):
    if isinstance(thing, tuple):
        return tuple(map(_wrap, thing))
    return ndarray(np.asarray(thing)) if isinstance(thing, np.ndarray | np.generic) else thing


def _strict(function, theirs, wrap=_wrap):
    def call(*args, **kwargs):
        if NOT_IN_CUPY & set(kwargs):
            raise TypeError(f"CuPy has no {NOT_IN_CUPY & set(kwargs)} here")
        if inspect.isfunction(theirs):
            inspect.signature(theirs).bind(*args, **kwargs)
        if isinstance(function, np.ufunc) and any(isinstance(arg, list | tuple) for arg in args):
            raise TypeError("CuPy's ufuncs take no lists")
        with np.errstate(all="ignore"):
            return wrap(function(*_unwrap(args), **{k: _unwrap(v) for k, v in kwargs.items()}))

    return call


class ndarray:
    __array_ufunc__ = None
    __cuda_array_interface__ = True

    def __init__(self, array):
        self._array = array

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __getattr__(self, name):
        theirs, ours = getattr(real_cupy.ndarray, name), getattr(self._array, name)
        return _strict(ours, theirs) if callable(ours) else ours if name == "shape" else _wrap(ours)

    def __len__(self):
        return len(self._array)

    def __iter__(self):
        return (self[k] for k in range(len(self)))

    def _key(self, key):
        parts = key if isinstance(key, tuple) else (key,)
        transfers["waits"] += any(
            isinstance(part, ndarray) and part.dtype == bool for part in parts
        )
        return _unwrap(key)

    def __getitem__(self, key):
        return _wrap(self._array[self._key(key)])

    def __setitem__(self, key, value):
        self._array[self._key(key)] = _unwrap(value)

    @property
    def data(self):
        return types.SimpleNamespace(ptr=self._array.ctypes.data)

    def get(self):
        return _down(self._array).copy()


def _operator(name):
    return lambda self, *others: _strict(getattr(self._array, name), None)(*others)


def _reader(name):
    return lambda self: getattr(_down(self._array), name)()


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor"):
    for _form in ("", "r", "i"):
        setattr(ndarray, f"__{_form}{_name}__", _operator(f"__{_form}{_name}__"))
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert"):
    setattr(ndarray, f"__{_name}__", _operator(f"__{_name}__"))
for _name in ("__bool__", "__int__", "__float__", "item", "tolist"):
    setattr(ndarray, _name, _reader(_name))


def _upload(function, thing, *args, **kwargs):
    if isinstance(thing, ndarray):
        array = function(thing._array, *args, **kwargs)
        return thing if array is thing._array else ndarray(array)
    transfers["to device"] += np.size(thing)
    return ndarray(np.array(thing, *args, **kwargs))


class RawKernel:
    def __init__(self, code, name, options=()):
        self.code, self.name = code, name
        sources[code] = None

    def __call__(self, grid, block, args):
        if not all(isinstance(arg, ndarray | np.generic) for arg in args):
            raise TypeError("a launch takes device arrays and NumPy scalars")
        transfers["launches"] += 1
        cells = [np.array(arg.data.ptr if isinstance(arg, ndarray) else arg) for arg in args]
        shim.launch(self.code, self.name, *grid, *block, cells)


class Generator:
    def __init__(self, seed):
        self._generator = np.random.default_rng(seed)

    def __getattr__(self, name):
        return _strict(getattr(self._generator, name), getattr(REAL_GENERATOR, name))


class Module(types.ModuleType):
    __version__ = real_cupy.__version__
    ndarray, RawKernel = ndarray, RawKernel
    asarray = staticmethod(functools.partial(_upload, np.asarray))
    array = staticmethod(functools.partial(_upload, np.array))
    random = types.SimpleNamespace(default_rng=Generator)
    cuda = types.SimpleNamespace(
        is_available=lambda: True,
        Device=lambda: types.SimpleNamespace(synchronize=lambda: None),
        runtime=types.SimpleNamespace(
            getDevice=lambda: 0, getDeviceProperties=lambda device: {"name": b"stand-in"}
        ),
    )

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        function = _strict(getattr(np, name), getattr(real_cupy, name))
        if name == "count_nonzero":  # CuPy's stays on the device
            return lambda array: _wrap(np.int64(np.count_nonzero(_unwrap(array))))
        return function


cupy = Module("cupy")
