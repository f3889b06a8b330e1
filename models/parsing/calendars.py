"""The words and years of the calendars that plants use."""

import re

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "januari februari mac april mei jun julai ogos september oktober november disember",
    "januari pebruari maret april mei juni juli agustus september oktober nopember desember",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)
_WHOLE_MONTH_NAMES = (
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "janv févr mars avr mai juin juil août sept oct nov déc",
    "มกราคม กุมภาพันธ์ มีนาคม เมษายน พฤษภาคม มิถุนายน กรกฎาคม สิงหาคม กันยายน ตุลาคม พฤศจิกายน ธันวาคม",
    "ม.ค ก.พ มี.ค เม.ย พ.ค มิ.ย ก.ค ส.ค ก.ย ต.ค พ.ย ธ.ค",
)
MONTHS = (
    {"mrz": 3, "mrt": 3, "agt": 8, "ags": 8}
    | {name[:3]: number for names in _MONTH_NAMES for number, name in enumerate(names.split(), 1)}
    | {
        name: number
        for names in (*_MONTH_NAMES, *_WHOLE_MONTH_NAMES)
        for number, name in enumerate(names.split(), 1)
    }
)

MORNING = (
    "am",
    "a.m.",
    "a.m",
    "a. m.",
    "a",
    "上午",
    "早上",
    "凌晨",
    "清晨",
    "午前",
    "오전",
    "pg",
    "pagi",
    "sa",
)
AFTERNOON = ("pm", "p.m.", "p.m", "p. m.", "p", "下午", "傍晚", "午後", "오후", "ptg", "petang", "ch")
NOON, NIGHT = "中午", "晚上"
WEEKDAY = re.compile(
    r"\((?:[月火水木金土日一二三四五六월화수목금토일]|[周週].|mon|tue|wed|thu|fri|sat|sun)\)"
    r"|\(?(?:(?:星期|周|週)[一二三四五六日天]|.曜日|.요일)\)?"
    r"|^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? "
)

_BUDDHIST_YEARS, _BUDDHIST_AHEAD = range(2540, 2640), 543
_MINGUO_YEARS, _MINGUO_BEHIND = range(100, 200), 1911
_REIWA_BEHIND = 2018

YEAR_FIRST_ZONES = frozenset(
    (
        *("Asia/Shanghai", "Asia/Chongqing", "Asia/Urumqi", "Asia/Taipei", "Asia/Tokyo", "Asia/Seoul"),
        *("Asia/Ulaanbaatar", "Europe/Budapest", "Europe/Stockholm", "Europe/Vilnius"),
        *("PRC", "ROC", "ROK", "Japan"),
    )
)
"""Where 26/03/25 is as likely to be 25 March 2026 as 26 March 2025."""


def common_year(digits: str, is_reiwa: bool = False, is_thai: bool = False) -> int:
    """Thailand counts from 543 BC, Taiwan from 1912, and Japan's present era from 2019."""
    year = int(digits)
    if is_reiwa:
        return year + _REIWA_BEHIND
    if len(digits) == 2:
        year += 2500 if is_thai and year >= 55 else 2000
    if year in _BUDDHIST_YEARS:
        return year - _BUDDHIST_AHEAD
    return year + _MINGUO_BEHIND if len(digits) == 3 and year in _MINGUO_YEARS else year
