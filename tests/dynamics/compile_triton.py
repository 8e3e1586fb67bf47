"""Compile the Triton kernels for the GPU named in argv, and print each one's IR as JSON.

This runs in a process of its own, since the interpreter cannot be turned off once it is on.
"""

import json
import sys

import triton
from triton.backends.compiler import GPUTarget

from sheaf_pyg.dynamics._triton import field, gradient
from sheaf_pyg.dynamics.gpu import Variant

TARGETS = {
    "sm_80": GPUTarget("cuda", 80, 32),
    "sm_90": GPUTarget("cuda", 90, 32),
    "gfx942": GPUTarget("hip", "gfx942", 64),
}
VARIANTS = [Variant(None, (), 1, 64), Variant("smooth", (2,), 2, 3), Variant("phi1", (2, 3), 3, 1)]
TYPES = dict.fromkeys(["bounds", "neighbors", "columns"], "*i64") | {
    "num_columns": "i32",
    "maps_wanted": "i32",
}


def compiled(kernel, constants):
    signature = {
        name: "constexpr" if name in constants else TYPES.get(name, "*fp32")
        for name in kernel.arg_names
    }
    pointers = [place for place, kind in enumerate(signature.values()) if kind.startswith("*")]
    aligned = {(place,): [["tt.divisibility", 16]] for place in pointers}
    source = triton.compiler.ASTSource(kernel, signature, constants, aligned)
    code = triton.compile(source, TARGETS[sys.argv[1]], {"enable_fp_fusion": False}).asm
    return {"ir": code["ttir"], "binary": len(code.get("cubin") or code["hsaco"])}


if __name__ == "__main__":
    jobs = [(field, {}), (gradient, {"AT_TARGET": False}), (gradient, {"AT_TARGET": True})]
    print(json.dumps([compiled(k, v.constants | more) for v in VARIANTS for k, more in jobs]))
