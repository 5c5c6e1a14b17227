"""A minimal GPU array library, straight on the CUDA runtime, to meet kfbank through DLPack."""

import ctypes
from ctypes import POINTER, c_char_p, c_int32, c_int64, c_size_t, c_uint8, c_uint16, c_void_p

import numpy as np

CUDA, BY_ADDRESS = 2, 4


class Tensor(ctypes.Structure):
    """DLManagedTensor."""

    _fields_ = (
        ("data", c_void_p),
        ("device", c_int32 * 2),
        ("ndim", c_int32),
        ("code", c_uint8),
        ("bits", c_uint8),
        ("lanes", c_uint16),
        ("shape", POINTER(c_int64)),
        ("strides", POINTER(c_int64)),
        ("byte_offset", c_int64),
        ("manager", c_void_p),
        ("deleter", c_void_p),
    )


new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, c_void_p, c_char_p, c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)
open_capsule = ctypes.PYFUNCTYPE(POINTER(Tensor), ctypes.py_object, c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
NAME = b"dltensor"
ALIVE = []  # Nothing is ever freed.


def runtime():
    """The one that kfbank has loaded."""
    with open("/proc/self/maps") as maps:
        return ctypes.CDLL(next(line.split()[-1] for line in maps if "libcudart" in line))


class GpuArray:
    def __init__(self, values, device=0):
        """Keeps the strides of an array that is contiguous in some order of its axes."""
        address = c_void_p()
        size = c_size_t(values.nbytes)
        assert runtime().cudaSetDevice(device) == 0
        assert runtime().cudaMalloc(ctypes.byref(address), size) == 0
        assert runtime().cudaMemcpy(address, c_void_p(values.ctypes.data), size, BY_ADDRESS) == 0
        assert runtime().cudaSetDevice(0) == 0
        axes = c_int64 * values.ndim
        strides = axes(*(stride // values.itemsize for stride in values.strides))
        bits = 8 * values.itemsize
        self.tensor = Tensor(
            address, (CUDA, device), values.ndim, 2, bits, 1, axes(*values.shape), strides
        )
        self.streams = []
        ALIVE.append(self)

    def __dlpack_device__(self):
        return tuple(self.tensor.device)

    def __dlpack__(self, stream=None):
        self.streams.append(stream)
        return new_capsule(ctypes.addressof(self.tensor), NAME, None)


class TorchLike(GpuArray):
    """It knows of versions, and exports only from the current device."""

    def __dlpack__(self, *, stream=None, max_version=None):
        current = c_int32()
        runtime().cudaGetDevice(ctypes.byref(current))
        if current.value != self.tensor.device[1]:
            raise BufferError("Can't export tensors on a different CUDA device index")
        self.max_version = max_version
        return super().__dlpack__(stream)


class NumbaLike:
    """It has __cuda_array_interface__ alone."""

    def __init__(self, values):
        self.__cuda_array_interface__ = {
            **{key: values.__array_interface__[key] for key in ("shape", "typestr", "strides")},
            "data": (GpuArray(values).tensor.data, False),
            "stream": 1,
            "version": 3,
        }


def fetch(array):
    """Any contiguous floating-point DLPack array on a GPU, as a NumPy array."""
    assert array.__dlpack_device__() == (CUDA, 0)
    capsule = array.__dlpack__(stream=7)
    del array
    tensor = open_capsule(capsule, NAME).contents
    values = np.empty(tensor.shape[: tensor.ndim], f"float{tensor.bits}")
    source, size = c_void_p(tensor.data + tensor.byte_offset), c_size_t(values.nbytes)
    assert runtime().cudaMemcpy(c_void_p(values.ctypes.data), source, size, BY_ADDRESS) == 0
    return values
