"""Decimal commas and thousands separators, judged from all the numbers of a table."""

import re
from dataclasses import dataclass

from hcte.model.errors import InputError

_SPACES = " '\u2019\u00a0\u202f\u2009"
_NUMBER = re.compile(rf"([-+]?)(\d[\d.,{_SPACES}]*\d)(?![\deE])(.*)", re.DOTALL)
_SPACED = re.compile(rf"\d{{1,3}}([{_SPACES}]\d{{3}})+([.,]\d+)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[.,])\d{3}(?P<more>((?P=mark)\d{3})*([.,]\d+)?)")


@dataclass(frozen=True)
class Notation:
    """Which of point and comma some number shows beyond doubt to be which kind of mark."""

    decimal: str
    grouping: str
    # Decimal marks that are seen before exactly three digits, as in 0,622.
    thousandths: str
    delimiter: str

    @classmethod
    def of(cls, cells: str, delimiter: str) -> "Notation | None":
        """Work out the notation of some cells, given one a line.

        None if every number can be taken as it stands.
        """
        if delimiter not in (";", "") and not any(mark in cells for mark in "," + _SPACES):
            return None

        def marks(pattern: str) -> str:
            return "".join(m for m in ".," if re.search(pattern.replace("M", f"[{m}]"), cells))

        thousandths = marks(r"(?<![\d.,])(0|\d{4,20})M\d{3}(?![\d.,])")
        decimal = marks(r"\dM(\d\d?|\d{4,30})(?![\d.,])") + thousandths
        return cls(decimal, marks(r"\dM\d{3}[.,]\d"), thousandths, delimiter)

    def plain(self, cell: str) -> str:
        """Return the cell without thousands separators, and with a decimal point."""
        if not (match := _NUMBER.fullmatch(cell[:100])):
            return cell
        sign, number, unit = match.groups()
        if _SPACED.fullmatch(number):
            number = re.sub(f"[{_SPACES}]", "", number)
        elif grouped := _GROUPED.fullmatch(number):
            mark = grouped["mark"]
            if grouped["more"] or (mark in self.grouping and mark not in self.decimal):
                if not re.search(rf"[{mark}](?!\d{{3}}(?!\d))", number):
                    number = number.replace(mark, "")
            elif not self._is_decimal(number, mark):
                whole = number.replace(mark, "")
                fraction = number.replace(mark, ".")
                fraction = f"{float(fraction):g}" if number.endswith("0") else fraction + "0"
                raise InputError(
                    f"{number!r} could mean {whole} or {fraction}. Write one of these."
                )
        return sign + number.replace(",", ".") + unit

    def _is_decimal(self, number: str, mark: str) -> bool:
        """Return whether the mark in a number such as 4,125 or 1.000 is surely a decimal one."""
        if mark == ",":
            is_round = number.endswith("000") and mark not in self.thousandths
            return mark in self.decimal and "." not in self.decimal and not is_round
        if not self.delimiter:
            # A workbook's own numbers never end in a zero after the point; this one was typed.
            return not number.endswith("0")
        continental = "," in self.decimal or (self.delimiter == ";" and number.endswith("00"))
        return mark in self.decimal or not continental
