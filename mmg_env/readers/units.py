"""Units, from a header or from the user."""

import re
from typing import NamedTuple

from mmg_env.errors import InputError, shortened

_KILO = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_SPEEDS = {"m/s": (r"m ?/ ?s|m s-1|mps|m_s", 1.0), "km/h": (r"km ?/ ?h|kmh|kph", 1 / 3.6), "mph": (r"mp/?h", 0.44704)}
_SPEEDS["knots"] = (r"knots?|kn|kts?", 1852 / 3600)
_SIGNS = {"€": "EUR", "euro": "EUR", "£": "GBP", "rmb": "CNY", "yuan": "CNY", "元": "CNY"}
_CODES = "eur|usd|gbp|chf|nok|sek|dkk|pln|czk|huf|cny|jpy|aud|cad|nzd|inr"
_HUNDREDTHS = r"c|ct|cents?|¢|p|pence|øre|öre|ore|rp"
_PRICE = rf"({_CODES}|{'|'.join(_SIGNS)}|{_HUNDREDTHS}|[$¥]|kr)?(?:[ _]*/[ _]*|[ _]*per[ _]+|_)([kmg]?)wh"
_EXAMPLES = {
    "price": "EUR/MWh, ct/kWh or /kWh",
    "load": "W, kW, MW, pu, or kWh for the energy of each interval",
    "wind": "m/s, km/h, W, kW, MW, pu, or kWh for the energy of each interval",
    "charging": "Wh, kWh or MWh",
}
_EXAMPLES["solar"] = _EXAMPLES["load"] + ". For an irradiance give pu, and in the site a scale in kW per W/m2"


class Unit(NamedTuple):
    text: str
    quantity: str  # price, power, energy, speed, or share: per unit, to be scaled
    factor: float  # to a price per kWh, kW, kWh or m/s
    currency: str | None = None


def unit_in(text: str, kind: str) -> Unit | None:
    """The last unit in the text that suits this kind of file."""
    text = re.sub(r"(?<=Wh)(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[kKM]W)", " ", text)  # kWhDelivered, loadKW

    def last(pattern: str) -> re.Match[str] | None:
        found = list(re.finditer(rf"(?:(?<![^\W\d_])|(?=[/_]))(?:{pattern})(?![^\W_]|/)", text, re.IGNORECASE))
        return found[-1] if found else None

    if kind == "price":
        return _price_unit(found) if (found := last(_PRICE)) else None
    for name, (pattern, factor) in _SPEEDS.items():
        if kind == "wind" and last(pattern):
            return Unit(name, "speed", factor)
    if last(_PRICE.replace("|_)", ")").replace("kr)?", "kr)")):
        return None
    if (found := last(r"([kmg]?)w(h?)")) and (found[2] or kind != "charging"):
        prefix = found[1].lower()
        name = f"{prefix.upper().replace('K', 'k')}W{found[2].lower()}"
        return Unit(name, "energy" if found[2] else "power", _KILO[prefix])
    return Unit("pu", "share", 1.0) if kind != "charging" and last(r"p\.?u\.?|per[ _]unit") else None


def currency_of(label: str) -> str:
    return _SIGNS.get(label.lower(), label.upper())


def _price_unit(found: re.Match[str]) -> Unit | None:
    money, prefix = (found[1] or "").lower(), found[2].lower()
    currency = _SIGNS.get(money) or (money.upper() if re.fullmatch(_CODES, money) else None)
    factor = (0.01 if re.fullmatch(_HUNDREDTHS, money) else 1.0) / _KILO[prefix]
    return Unit(f"{currency or money}/{prefix.upper().replace('K', 'k')}Wh", "price", factor, currency)


def unit_of(kind: str, told: str | None, header: str = "", in_cells: str = "") -> Unit | None:
    """The user's word counts before the cells', and theirs before the header's."""
    if told is None:
        unit = unit_in(in_cells, kind) or unit_in(header, kind)
        if in_cells and not unit_in(in_cells, kind) and not (kind == "price" and unit_in(f"{in_cells}/kWh", kind)):
            raise InputError(f"the values end in {shortened(in_cells)}, which is no known unit. {unit_advice(kind)}")
        return unit
    if unit := unit_in(told, kind) or (unit_in(f"/{told}", kind) if kind == "price" else None):
        return unit
    raise InputError(f"{shortened(told)} is not a unit of {kind}. {unit_advice(kind)}")


def unit_advice(kind: str) -> str:
    return f"Give --unit, such as {_EXAMPLES[kind]}."
