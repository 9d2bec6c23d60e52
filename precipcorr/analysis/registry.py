"""The methods, by the first letter of ``--method``."""

from .base import Method
from .ratios import MethodA, MethodB
from .variational.method import MethodV

METHODS: dict[str, type[Method]] = {
    "A": MethodA,
    "B": MethodB,
    "V": MethodV,
}
