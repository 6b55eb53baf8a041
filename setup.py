"""Builds every ``.pyx`` file of the package; all else is in ``pyproject.toml``."""

import os
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

PACKAGE = Path("phylocp_kit")
HEADERS = sorted(str(path) for path in PACKAGE.rglob("*.h"))
# Cython writes its memoryview support here once. A copy in each module would double the build.
SHARED = Extension(
    "phylocp_kit._cyutility", ["phylocp_kit/_cyutility.c"], extra_compile_args=["-g0"]
)


def extension(source: Path) -> Extension:
    """Describe one module. Vector levels are chosen at run time, so there is no ``-march``."""
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        depends=HEADERS,
        include_dirs=[numpy.get_include(), str(PACKAGE / "_vector")],
        library_dirs=[str(Path(numpy.__file__).parent / "random" / "lib")],
        libraries=["npyrandom", "m"],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=["-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno"],
    )


setup(
    ext_modules=cythonize(
        [*map(extension, sorted(PACKAGE.rglob("*.pyx"))), SHARED],
        shared_utility_qualified_name=SHARED.name,
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count() or 1}},
)
