"""A strict stand-in for CuPy.

It allows only the names and keywords that the installed CuPy has, computes by CuPy's formulas,
refuses to mix host and device arrays, counts launches and waits, and sends launches to the shim.
Each copy of this module is another device, which knows nothing of the first.
"""

import functools
import importlib.util
import inspect
import sys
import types
from collections import Counter

import cupy as real_cupy
import numpy as np
import pytest

from . import formulas, shim

# "to host" and "to device" are in elements. "launches" are of our kernels, and "calls" of CuPy's.
transfers = Counter()

DEVICE = id(transfers)  # no real GPU has this number, nor has another copy
MEMORY = 2**34
REAL_GENERATOR = real_cupy.random.Generator  # CuPy finds it lazily, through sys.modules
NOT_IN_CUPY = {"where", "initial", "mode"}
# The size of their results depends on the data, or they check the data, so the host must wait.
WAITING = {
    "nonzero",
    "flatnonzero",
    "argwhere",
    "unique",
    "compress",
    "extract",
    "nanmin",
    "nanmax",
}
NO_KERNEL = {"empty", "empty_like", "reshape", "view", "transpose", "ravel"}
REDUCTIONS = {"min", "max", "sum", "any", "all", "argmin", "argmax"}
MOST_FOR_ONE_BLOCK = 2**14  # elements of a reduction with few results, which CuPy gives one block


def another():
    """A second copy of this module."""
    spec = importlib.util.spec_from_file_location(f"{__name__}_copy", __file__)
    module = importlib.util.module_from_spec(spec)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "cupy", real_cupy)
        spec.loader.exec_module(module)
    return module


def _down(array):
    transfers.update({"to host": array.size, "waits": 1})
    return array


def _unwrap(thing):
    if isinstance(thing, ndarray):
        return thing._array
    if isinstance(thing, np.ndarray):
        raise TypeError("a host array is mixed with device arrays")
    if hasattr(thing, "__cuda_array_interface__"):
        raise ValueError("an array of another device is used on this one")
    if isinstance(thing, list | tuple):
        return type(thing)(map(_unwrap, thing))
    return thing


def _wrap(thing):
    if isinstance(thing, tuple):
        return tuple(map(_wrap, thing))
    return ndarray(np.asarray(thing)) if isinstance(thing, np.ndarray | np.generic) else thing


def _strict(function, theirs):
    name = function.__name__
    function = formulas.as_in_cupy(function) if isinstance(function, np.ufunc) else function

    def call(*args, **kwargs):
        if NOT_IN_CUPY & set(kwargs):
            raise TypeError(f"CuPy has no {NOT_IN_CUPY & set(kwargs)} here")
        if inspect.isfunction(theirs):
            inspect.signature(theirs).bind(*args, **kwargs)
        transfers["calls"] += name not in NO_KERNEL
        transfers["waits"] += name in WAITING or (name == "where" and len(args) == 1)
        with np.errstate(all="ignore"):
            result = function(*_unwrap(args), **{k: _unwrap(v) for k, v in kwargs.items()})
        if name in REDUCTIONS and 1 < np.size(result) < 32:
            source = function.__self__ if inspect.isbuiltin(function) else args[0]
            transfers["slow reductions"] += source.size > MOST_FOR_ONE_BLOCK
        return _wrap(result)

    return call


class ndarray:
    __array_ufunc__ = None
    __cuda_array_interface__ = True
    device = types.SimpleNamespace(id=DEVICE)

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
        arrays = [part for part in parts if isinstance(part, ndarray)]
        transfers["calls"] += bool(arrays)
        transfers["waits"] += any(part.dtype == bool for part in arrays)
        return _unwrap(key)

    def __getitem__(self, key):
        return _wrap(self._array[self._key(key)])

    def __setitem__(self, key, value):
        transfers["calls"] += 1
        self._array[self._key(key)] = _unwrap(value)

    @property
    def data(self):
        return types.SimpleNamespace(ptr=self._array.ctypes.data)

    def get(self):
        return _down(self._array).copy()


ARITHMETIC = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "floordiv": np.floor_divide,
    "mod": np.remainder,
    "pow": np.power,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
}
OTHER_OPERATORS = {
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "neg": np.negative,
    "abs": np.absolute,
    "invert": np.invert,
}


def _add_operator(name, ufunc):
    call = _strict(ufunc, None)
    setattr(ndarray, f"__{name}__", lambda *operands: call(*operands))
    if name in ARITHMETIC:
        setattr(ndarray, f"__r{name}__", lambda self, other: call(other, self))
        setattr(ndarray, f"__i{name}__", lambda self, other: call(self, other, out=self))


def _reader(name):
    return lambda self: getattr(_down(self._array), name)()


for _name, _ufunc in (ARITHMETIC | OTHER_OPERATORS).items():
    _add_operator(_name, _ufunc)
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

    def __call__(self, grid, block, args):
        if not all(isinstance(arg, ndarray | np.generic) for arg in args):
            raise TypeError("a launch takes arrays of its own device, and NumPy scalars")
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
        Device=lambda: types.SimpleNamespace(synchronize=lambda: transfers.update(["waits"])),
        runtime=types.SimpleNamespace(
            driverGetVersion=lambda: 13000,
            getDevice=lambda: DEVICE,
            getDeviceCount=lambda: 1,
            getDeviceProperties=lambda device: {"name": b"stand-in"},
            memGetInfo=lambda: (MEMORY, MEMORY),
        ),
    )

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        function = _strict(getattr(np, name), getattr(real_cupy, name))
        if name == "count_nonzero":  # CuPy's stays on the device
            return lambda array: _wrap(np.int64(_unwrap(function(array))))
        return function


cupy = Module("cupy")
