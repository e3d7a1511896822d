"""Arrays that are indexed and joined as one."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from standpipe.networks.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """Every field of a subclass is an array with one entry for each row."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, chosen: Ints | Bools | slice | list[int]) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __add__(self, other: Self) -> Self:
        names = [field.name for field in fields(self)]
        return type(self)(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))
