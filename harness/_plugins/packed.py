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
        """Return a fresh copy of the model.

        In the process that passed the model, the copy shares the user's own functions and globals.
        """
        return pickle.loads(self.pickled) if self.original is None else copy.deepcopy(self.original)
