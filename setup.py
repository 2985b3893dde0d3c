"""Build the Cython kernels. Everything else is declared in pyproject.toml."""

import gc
import multiprocessing
import os
import re
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("paneleco/_kernels")

# No fused multiply-add and no reassociation, so the AVX2 and baseline code paths round alike.
GCC_FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]

# PANELECO_CFLAGS adds compiler flags, and PANELECO_CHECKED=1 makes the kernels check their indices.
FLAGS = ["/O2"] if sys.platform == "win32" else GCC_FLAGS
FLAGS = FLAGS + os.environ.get("PANELECO_CFLAGS", "").split()
CHECKED = os.environ.get("PANELECO_CHECKED") == "1"

# Cython's memoryview code is compiled once, into this module, and not into every kernel.
SHARED = "paneleco._kernels._shared"
GLUE_FLAGS = FLAGS + ["-O1"] * (sys.platform != "win32")

# Optimising Cython's glue would take half of the build, so GCC is told not to. The glue is all that
# follows this mark, the wrappers that read arguments, and the `def` functions that have no loop or
# only drive an objective.
SUPPORT = "/* #### Code section: module_exttypes ### */"
GLUE = re.compile(r"^static [^\n;]*__pyx_p([fw])_[^;{]*\{\n.*?^\}", re.M | re.S)
LOOP = re.compile(r"\bfor \(__pyx|\bwhile \(1")
DRIVER = re.compile(r"[^\n]*_Objective \*__pyx_v_objective")
FOR_GCC = "#if defined(__GNUC__) && !defined(__clang__)\n{}\n#endif\n"
UNOPTIMISED = FOR_GCC.format('#pragma GCC optimize("O0")')
CORES = os.cpu_count() or 1


def spare_glue(function: re.Match[str]) -> str:
    if function[1] == "f" and LOOP.search(function[0]) and not DRIVER.match(function[0]):
        return function[0]
    return FOR_GCC.format('__attribute__((optimize("O0")))') + function[0]


gc.disable()  # which saves Cython a sixth of its time
extensions = [
    Extension(
        f"paneleco._kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[header.as_posix() for header in KERNELS.glob("*.h")],
        extra_compile_args=FLAGS,
    )
    # The longest compile first, so that the cores finish together.
    for source in sorted(KERNELS.glob("*.pyx"), key=lambda path: -path.stat().st_size)
]

modules = cythonize(
    [Extension(SHARED, [], extra_compile_args=GLUE_FLAGS), *extensions],
    nthreads=CORES if multiprocessing.get_start_method() == "fork" else 0,
    build_dir="build/checked" if CHECKED else "build/cython",
    shared_utility_qualified_name=SHARED,
    compiler_directives={
        "emit_code_comments": CHECKED,
        "language_level": 3,
        "boundscheck": CHECKED,
        "wraparound": False,
        "initializedcheck": CHECKED,
        "cdivision": True,
        "auto_pickle": False,
        "binding": False,
        "optimize.unpack_method_calls": False,
    },
)

modules.sort(key=lambda module: module.name != SHARED)
for path in (Path(module.sources[0]) for module in modules[1:]):
    if UNOPTIMISED not in (text := path.read_text("utf-8")):
        text = GLUE.sub(spare_glue, text).replace(SUPPORT, UNOPTIMISED + SUPPORT)
        path.write_text(text, "utf-8")

setup(ext_modules=modules, options={"build_ext": {"parallel": CORES}})
