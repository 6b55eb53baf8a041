"""Compiles the kernel against the ``.pxd`` files of the installed phylocp-kit."""

from importlib.util import find_spec
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

toolkit = find_spec("phylocp_kit")
if toolkit is None:
    raise SystemExit("Install phylocp-kit first, and then this with pip's --no-build-isolation.")

extension = Extension(
    "phylocp_slice._slice",
    ["src/phylocp_slice/_slice.pyx"],
    include_dirs=[numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
)
setup(
    ext_modules=cythonize(
        [extension],
        build_dir="build/cython",
        include_path=[str(Path(toolkit.origin).parents[1])],  # finds an editable install too
    )
)
