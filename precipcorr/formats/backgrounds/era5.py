"""ECMWF's names for precipitation and temperature, in ERA5, ERA5-Land, IFS and ARCO-ERA5."""

FIELDS = {
    "tp": "PRECTOT",
    "mtpr": "PRECTOT",
    "avg_tprate": "PRECTOT",
    "cp": "PRECCON",
    "lsp": "PRECLSC",
    "sf": "PRECSNO",
}
ARCO_FIELDS = {
    "total_precipitation": "PRECTOT",
    "convective_precipitation": "PRECCON",
    "large_scale_precipitation": "PRECLSC",
    "snowfall": "PRECSNO",
}
TEMPERATURES = "t2m", "2m_temperature"  # on the hour
