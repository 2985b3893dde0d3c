from typing import Any

from .._typing import Floats, Ints

def split(
    raw: bytes, sep: int, modes: Any, header: bytes, values: Floats
) -> tuple[int, Any] | None: ...
def gather(raw: bytes, cells: Any, column: int) -> tuple[Ints, tuple[bytes, Any]]: ...
