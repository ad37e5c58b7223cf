"""collaparte, an automatic accompanist. `__init__.pyi` lists the public API, and `testing` is public too."""

import lazy_loader

from collaparte.formats.caches import ensure_kernel_cache

ensure_kernel_cache()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
