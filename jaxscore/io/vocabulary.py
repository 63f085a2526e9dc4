"""The words that tables use for dates, prices and missing values, in several languages."""

import re
import unicodedata


def fold(text: str) -> str:
    """Reduce a name to its lower-case words, without accents, digits or punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W\d_]+", bare))


def _names(text: str) -> frozenset[str]:
    return frozenset(fold(name) for name in text.split(","))


#: Stands in the cell of a formula that a workbook holds without its result.
UNCALCULATED = "#formula!"
MISSING = frozenset(
    {"", ".", "..", "...", "…", "-", "--", "---", "–", "—", "−", "?", "\\n", "<na>", "(null)"}
    | {"na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "null", "none", "nil", "missing"}
    | {"nd", "n/d", "n.d.", "k.a.", "#n/a", "#na", "#n/a n/a", "#nv", "#n/d", "#n/b", "#н/д"}
    | {UNCALCULATED}
)

DATE = _names(
    "date, dates, datetime, date time, timestamp, time, day, month, year, period, time period,"
    "trade date, trading date, observation date, caldt, open time, unix, datum, zeit, fecha, data,"
    "dato, tarih, päivämäärä, дата, 日期, 交易日期, 日付, 날짜, 일자"
)
TIME = _names("time, zeit, uhrzeit, heure, hora, ora, tijd, время, 时间, 時刻")
#: The names of columns that hold one part of a date. Short ones count only beside the others.
PARTS = {
    "year": _names("year, yr, yyyy, yy, jahr, année, año, ano, anno, jaar, år, rok, год, 年, 년"),
    "quarter": _names("quarter, qtr, q, quartal, trimestre, квартал"),
    "month": _names("month, mon, mo, mm, m, monat, mois, mes, mese, maand, miesiąc, месяц, 月, 월"),
    "week": _names("week, wk, woche, kw, semaine, semana, settimana, неделя"),
    "day": _names(
        "day, dy, dd, d, day of month, date, tag, jour, día, giorno, dag, dzień, день, 日, 일"
    ),
    "day of year": _names("doy, day of year, dayofyear, yday, julian day"),
    "hour": _names("hour, hr, hh, h, hour ending, stunde"),
    "minute": _names("minute, min, mi"),
    "second": _names("second, sec, ss"),
}
#: Names that promise a time, whatever the column holds.
TIMES = frozenset(name for names in PARTS.values() for name in names if len(name) > 3)
TIMES = (TIMES | DATE | TIME) - {"data", "second"}
_TIME_HINTS = TIMES | _names("t, ts, dt, ds, epoch, when, ym, ymd, yyyymm, yyyymmdd, utc")
_TIME_QUALIFIERS = _names("s, sec, seconds, ms, us, ns, gmt, local, id, no, index, key")
TICKER = _names(
    "ticker, symbol, sym, tic, permno, isin, cusip, ric, secid, stock, asset, security, instrument,"
    "ts code, symbole, símbolo, тикер, 代码, 股票代码, 銘柄, 종목코드"
)

ADJUSTED = _names(
    "adj, adjusted, adjclose, adjustedclose, closeadj, bereinigt, bereinigter, angepasster, ajusté,"
    "ajustée, ajustado, ajus, aggiustata, rettificata, aangepaste, 調整後終値"
)
CLOSE = _names(
    "close, closing, closeprice, schluss, schlusskurs, schlußkurs, clôture, fermeture, cierre,"
    "chiusura, fechamento, fecho, slot, slotkoers, slutkurs, sluttkurs, stängningskurs, lukkekurs,"
    "zamknięcie, kapanış, закрытие, закрытия, 收盘, 收盘价, 收盤, 收盤價, 終値, 종가"
)
PRICE = _names(
    "price, prices, last, last price, px last, prc, settle, nav, kurs, preis, zuletzt, letzter,"
    "dernier, cours, prix, último, precio, preço, prezzo, koers, laatste, senaste, ostatnio, şimdi,"
    "цена"
)
RETURN = _names(
    "return, returns, ret, logreturn, logret, rendite, rendement, rendimiento, rendimento, retorno,"
    "доходность, 收益率"
)
TOTAL = _names("total, totals, sum, summe, gesamt, average, mean")
#: Words that mark a column as something other than the day's closing price.
NOT_CLOSE = RETURN | _names(
    "open, high, low, volume, vol, change, chg, pct, prev, previous, factor, time, date, ratio,"
    "flag, size, qty, quantity, shares, coefficient, multiplier"
)
#: What a price is adjusted for. Without a word for the price, the column is the adjustment itself.
ADJUSTMENT = _names("split, splits, dividend, dividends, div")
#: Words that mark a column as numbering the rows.
SERIAL = _names("id, no, nr, number, row, obs, rank, count")

_MONTH_NAMES = (
    "january, januar, jänner, janvier, enero, gennaio, janeiro, januari, stycznia, января, ocak",
    "february, februar, février, febrero, febbraio, fevereiro, februari, lutego, февраля, şubat",
    "march, märz, mrz, mars, marzo, março, maart, mrt, marts, marca, марта, mart",
    "april, avril, abril, aprile, kwietnia, апреля, nisan",
    "may, mai, mayo, maggio, maio, mei, maja, мая, май, mayıs",
    "june, juni, juin, junio, giugno, junho, czerwca, июня, haziran",
    "july, juli, juillet, julio, luglio, julho, lipca, июля, temmuz",
    "august, août, agosto, augustus, augusti, sierpnia, августа, ağustos",
    "september, septembre, septiembre, settembre, setembro, września, сентября, eylül",
    "october, oktober, octobre, octubre, ottobre, outubro, października, октября, ekim",
    "november, novembre, noviembre, novembro, listopada, ноября, kasım",
    "december, dezember, décembre, diciembre, dicembre, dezembro, desember, grudnia, декабря,"
    "aralık",
)
#: Month numbers by name, or by its first three letters or more. "jui" could be either of two.
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in _names(names)
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
WEEKDAYS = {
    name[:length]: day
    for day, name in enumerate(_DAY_NAMES, start=1)
    for length in range(3, len(name) + 1)
}

#: Every word that marks a row as a header.
HEADINGS = DATE | ADJUSTED | CLOSE | PRICE | RETURN


def is_missing(cell: str) -> bool:
    """Whether `cell` is a usual spelling of a missing value."""
    return cell.casefold() in MISSING


def hints_at_time(name: str) -> bool:
    """Whether a name may stand for a time, as `ts` and `tradedate` do but `Day High` does not."""
    words = [word for word in fold(name).split() if word not in _TIME_QUALIFIERS] or [""]
    is_date = any(re.search("^date|(date|datum|stamp)$", word) for word in words)
    return is_date or words[-1] in _TIME_HINTS or words[-1].endswith("time")


def is_unnamed(name: str) -> bool:
    """Whether a column has only the name that this reader or pandas makes up."""
    return fold(name) in ("column", "unnamed")


def count_headings(text: str) -> int:
    """How many different words of `text` are known column names."""
    return len(HEADINGS.intersection(fold(text).split()))
