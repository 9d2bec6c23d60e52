"""Which variable of a file is precipitation."""

from ..containers.base import Container, Variable

_USUAL_NAMES = [
    "precip",
    "precipitation",
    "precipitationcal",
    "pr",
    "prcp",
    "prate",
    "rainfall",
    "rain",
    "rf",
    "tp",
    "apcp",
]
_STANDARD_NAMES = (
    "precipitation_flux",
    "precipitation_amount",
    "lwe_precipitation_rate",
    "lwe_thickness_of_precipitation_amount",
)


def precipitation_variable(container: Container) -> Variable | None:
    """The variable that a file of no known product calls precipitation, if there is one."""
    standard = [
        variable
        for variable in container.variables.values()
        if variable.text("standard_name") in _STANDARD_NAMES and len(variable.dims) > 1
    ]
    named = container.find(*_USUAL_NAMES)
    return named or (standard[0] if len(standard) == 1 else None)
