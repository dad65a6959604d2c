"""A model that was passed from Python, in the form that travels to a worker."""

import copy
import pickle
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class Packed:
    """A class, an instance or a function, as it was when it was passed.

    Attributes:
        original: the object itself, in the process that it was passed in.
    """

    pickled: bytes = field(repr=False)
    checksum: str
    original: Any = field(default=None, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (self.pickled, self.checksum)

    def unpacked(self) -> Any:
        """A fresh copy. Where the original is at hand, its functions and globals are the user's."""
        return pickle.loads(self.pickled) if self.original is None else copy.deepcopy(self.original)
