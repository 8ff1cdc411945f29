"""The units and currencies that people type beside numbers."""

import re

# Only these may stand before a number. Any other letters there make a code, such as "C85".
CURRENCY = (
    r"(?:US|[ACR])?\$|[€£¥₹₩₽₺₪฿]|Rs\.?|kr\.?|"
    r"USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|RUB|TRY|KRW|ZAR"
    r"|SGD|HKD"
)
# Such as "%", "kg", "km/h", "m2", "°C" or "sq ft".
UNIT = rf"{CURRENCY}|[%‰]|(?:°|[^\W\d_]){{1,12}}[23]?(?:[/ ][^\W\d_]{{1,8}}[23]?)?\.?"

# Units of one kind, with their sizes. A column that mixes them is brought to one.
_FAMILIES: list[dict[str, float]] = [
    {"mg": 1e-3, "g": 1, "kg": 1e3, "t": 1e6, "oz": 28.349523125, "lb": 453.59237},
    {"mm": 1e-3, "cm": 1e-2, "m": 1, "km": 1e3, "in": 0.0254, "ft": 0.3048, "mi": 1609.344},
    {"ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600, "day": 86400},
    {"day": 1, "week": 7, "month": 365.25 / 12, "year": 365.25, "yr": 365.25},
    {"ml": 1e-3, "mL": 1e-3, "cl": 1e-2, "l": 1, "L": 1},
    {"kB": 1e3, "KB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12},
    {"k": 1e3, "K": 1e3, "M": 1e6, "bn": 1e9},
    {"$": 1, "US$": 1, "USD": 1},
    {"€": 1, "EUR": 1},
    {"£": 1, "GBP": 1},
]


def is_currency(unit: str) -> bool:
    return re.fullmatch(CURRENCY, unit) is not None


def conversion(unit: str, wanted: str) -> float | None:
    """The factor from one unit to another, or None if they measure different things."""
    if unit in ("", wanted):
        return 1.0
    unit, wanted = _singular(unit), _singular(wanted)
    for family in _FAMILIES:
        if unit in family and wanted in family:
            return family[unit] / family[wanted]
    return 1.0 if unit.lower() == wanted.lower() else None


def _singular(unit: str) -> str:
    unit = unit.removesuffix(".")
    return unit.removesuffix("s") if len(unit) > 2 else unit
