"""Units as OPC UA names them, by their UNECE codes."""

from asyncua import ua

_NAMESPACE = "http://www.opcfoundation.org/UA/units/un/cefact"
_NO_CODE = -1
_UNITS = {
    None: ("C62", "one"),
    "V": ("VLT", "volt"),
    "A": ("AMP", "ampere"),
    "W": ("WTT", "watt"),
    "var": ("D44", "var"),
    "VA": ("D46", "volt-ampere"),
    "Hz": ("HTZ", "hertz"),
    "%": ("P1", "percent"),
    "°": ("DD", "degree"),
    "°C": ("CEL", "degree Celsius"),
    "s": ("SEC", "second"),
    "min": ("MIN", "minute"),
    "h": ("HUR", "hour"),
    "Wh": ("WHR", "watt hour"),
    "kWh": ("KWH", "kilowatt hour"),
    "kvarh": ("K3", "kilovar hour"),
    "kVAh": ("C79", "kilovolt-ampere hour"),
}


def engineering_units(unit: str | None) -> ua.EUInformation:
    code, name = _UNITS.get(unit, ("", unit))
    number = int.from_bytes(code.encode()) if code else _NO_CODE
    return ua.EUInformation(_NAMESPACE, number, ua.LocalizedText(unit or ""), ua.LocalizedText(name))
