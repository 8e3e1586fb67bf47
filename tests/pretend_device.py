"""A pretend accelerator: tensors that hold CPU data, report another device, and count reads."""

from contextlib import contextmanager
from unittest.mock import patch

import torch
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only

aten, DEVICE = torch.ops.aten, torch.device("meta")
# Their results, or the sizes of those, have to come back to the host.
READS = {
    "_local_scalar_dense",
    "nonzero",
    "equal",
    "bincount",
    "masked_select",
    "_unique2",
    "_linalg_check_errors",
}
INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}


class Remote(torch.Tensor):
    @staticmethod
    def __new__(cls, data):
        layout = {"strides": data.stride(), "storage_offset": data.storage_offset()}
        tensor = cls._make_wrapper_subclass(
            cls, data.shape, dtype=data.dtype, device=DEVICE, **layout
        )
        tensor.held = data
        return tensor

    __torch_function__ = torch._C._disabled_torch_function_impl

    @classmethod
    def __torch_dispatch__(cls, *_):
        raise RuntimeError("A tensor of the pretend device was used outside its block.")

    def tolist(self):
        return self.cpu().tolist()

    def __setitem__(self, index, value):
        super().__setitem__(index, value if torch.is_tensor(value) else self.new_full((), value))

    def __repr__(self):
        return f"Remote({self.held})"

    def __format__(self, spec):
        return format(self.held, spec)


class Device(TorchDispatchMode):
    def __init__(self, float64, shuffle):
        super().__init__()
        self.float64, self.shuffle, self.reads = float64, shuffle, 0
        self.random = torch.Generator().manual_seed(0)

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), func.overloadpacket.__name__
        tensors = [one for one in tree_leaves((args, kwargs)) if isinstance(one, torch.Tensor)]
        remote = any(isinstance(one, Remote) for one in tensors)
        stays = kwargs["device"] == DEVICE if kwargs.get("device") else remote
        if not (remote or stays):
            return func(*args, **kwargs)
        if name in INDEXING:  # Indices may come from the host, but a mask has to be counted.
            self.reads += any(
                isinstance(one, Remote) and one.dtype == torch.bool for one in args[1]
            )
            tensors = [args[0], *args[2:3]]
        mixed = any(one.dim() and not isinstance(one, Remote) for one in tensors)
        if remote and mixed and name != "copy_":
            raise RuntimeError(f"{func} mixes tensors of two devices.")
        if remote and not stays and kwargs.get("dtype", args[0].dtype) != args[0].dtype:
            raise RuntimeError("From MPS, one call cannot both move a tensor and change its dtype.")
        self.reads += name in READS or (remote and not stays)
        if kwargs.get("device"):
            kwargs["device"] = torch.device("cpu")
        inner, options = tree_map_only(Remote, lambda one: one.held, (args, kwargs))
        if self.shuffle and name in ("scatter_add", "scatter_add_") and inner[1] == 0:
            order = torch.randperm(len(inner[2]), generator=self.random)
            inner = (*inner[:2], inner[2][order], inner[3][order])
        out = func(*inner, **options)
        if not stays or (name == "copy_" and not isinstance(args[0], Remote)):
            return out
        if not self.float64 and any(
            getattr(one, "dtype", None) == torch.float64 for one in tree_leaves(out)
        ):
            raise TypeError("This device has no float64.")
        out = tree_map_only(torch.Tensor, Remote, out)
        return return_and_correct_aliasing(func, args, kwargs, out) if remote else out


def constructor(make):
    """These build on the meta device directly, and would drop their values."""

    def build(data, *args, **options):
        if options.get("device") != DEVICE:
            return make(data, *args, **options)
        if isinstance(data, Remote):
            return data.to(options.get("dtype") or data.dtype)
        return make(data, *args, **options | {"device": "cpu"}).to(DEVICE)

    return build


@contextmanager
def pretend(float64=True, shuffle=False):
    """Inside the block, `DEVICE` computes. With `shuffle`, it sums in varying order, like CUDA."""
    autocast = torch.autocast
    replaced = {name: constructor(getattr(torch, name)) for name in ("tensor", "as_tensor")}
    replaced["autocast"] = lambda kind, **options: autocast("cpu", **options)
    with patch.multiple(torch, **replaced), Device(float64, shuffle) as device:
        yield device
