"""What distbb relies on in numba's private names. After an upgrade of numba, this fails first."""

from pathlib import Path

from distbb.compiling import cache
from distbb.lagrangian.kernels import KERNELS, master


def test_a_kernel_is_loaded_quickly_from_its_packages_folder():
    KERNELS.load()
    kernels = [
        kernel for kernel in vars(master).values() if isinstance(getattr(kernel, "_cache", 0), cache._QuickCache)
    ]
    assert kernels
    for kernel in kernels:
        assert Path(kernel.stats.cache_path) == KERNELS.folder.path
        assert kernel.stats.cache_hits
