"""One price series, and the forms in which people save it."""

import datetime
import io

import numpy as np
import openpyxl


def _prices(n):
    """A GARCH path that crosses 1000, so that only some prices have a thousands separator."""
    rng, variance, returns = np.random.default_rng(3), 1.0, []
    for shock in rng.standard_normal(n):
        returns.append(np.sqrt(variance) * shock)
        variance = 0.1 + 0.15 * returns[-1] ** 2 + 0.75 * variance
    path = np.cumsum(returns) / 100
    return [round(float(price), 2) for price in 1000 * np.exp(path - np.median(path))]


PRICES = _prices(401)
RETURNS = 100 * np.diff(np.log(PRICES))
DAYS = np.busday_offset("1999-01-04", np.arange(len(PRICES))).tolist()

_GERMAN_MONTHS = "Jan. Feb. März Apr. Mai Juni Juli Aug. Sept. Okt. Nov. Dez.".split()  # noqa: SIM905


def text(header="Date,Close", row="{d},{p}", *, step=1, end="\n", foot=""):
    """The series as text. `row` is a function of a day `d` and a price `p`, or a template."""
    write = row if callable(row) else row.format
    rows = [write(d=day, p=price) for day, price in zip(DAYS, PRICES, strict=True)]
    return end.join([*header.splitlines(), *rows[::step], foot])


def _form(*args, encoding="utf-8", **kwargs):
    return lambda: text(*args, **kwargs).encode(encoding)


def _european(price, group="."):
    return f"{price:,.2f}".translate(str.maketrans({",": group, ".": ","}))


def _with_holidays(mark):
    def row(d, p):
        return f"{d},{p}" + (f"\n{d + datetime.timedelta(1)}{mark}" if d.weekday() == 4 else "")

    return _form(row=row)


def workbook(sheets):
    """The bytes of an xlsx file with the given rows on each sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


FORMS = {
    "plain": _form(),
    **{
        encoding: _form(encoding=encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "french code page": _form("Date;Ouverture;Clôture", "{d};1;{p} €", encoding="cp1252"),
    "polish code page": _form("Data,Otwarcie,Zamknięcie", "{d},1,{p}", encoding="cp1250"),
    "russian code page": _form("Дата;Объём;Закрытие", "{d:%d.%m.%Y};7;{p}", encoding="cp1251"),
    "chinese code page": _form(
        "日期,开盘,收盘", "{d:%Y}年{d.month}月{d.day}日,1,{p}", encoding="gbk"
    ),
    "japanese code page": _form("日付,始値,終値", "{d:%Y/%m/%d},1,{p}", encoding="cp932"),
    "windows line ends": _form(end="\r\n"),
    "old mac line ends": _form(end="\r"),
    "turkish code page": _form("Tarih;Şimdi;Açılış", "{d};{p};1", encoding="cp1254"),
    "korean code page": _form("날짜,시가,종가", "{d},1,{p}", encoding="cp949"),
    "traditional chinese code page": _form("日期,開盤,收盤", "{d},1,{p}", encoding="cp950"),
    "dos code page": _form("Date;Ouverture;Clôture", "{d};1;{p}", encoding="cp850"),
    "mac code page": _form("Datum;Eröffnung;Schlußkurs", "{d};1;{p}", encoding="mac_roman"),
    "pounds in a code page": _form(row="{d},£{p}", encoding="cp1252"),
    "wide characters without a mark": _form("日付,始値,終値", "{d},1,{p}", encoding="utf-16-le"),
    "tabs": _form("Date\tClose", "{d}\t{p:,}"),
    "bars": _form("Date|Close", "{d}|{p}"),
    "spaces": _form("Date   Close", "{d}   {p:8}"),
    "padded": _form(" Date , Close ", ' {d} , "{p}" '),
    "declared delimiter": _form("sep=;\nDate;Close", "{d};{p}"),
    "trailing delimiter": _form(row="{d},{p},"),
    "german": _form(
        "Datum;Erster;Schlusskurs", lambda d, p: f"{d:%d.%m.%Y};1,5;{_european(p)}", step=-1
    ),
    "quoted decimal commas": _form(row=lambda d, p: f'{d},"{_european(p)}"'),
    "no-break spaces": _form("Date;Close", lambda d, p: f"{d};{_european(p, chr(0x202F))} EUR"),
    "swiss": _form("Date;Close", lambda d, p: f"{d};CHF {p:,}".replace(",", "’")),
    "exponents": _form(row="{d},{p:.8E}"),
    "title": _form("Prices, daily\n\nFrom,1999-01-04\nRows,401\nCurrency,USD\nDate,Value"),
    "padded title": _form("Report 2024;;\n;;\nDATE;OPEN;CLOSE\n;USD;USD", "{d};1;{p}"),
    "comments and footnotes": _form('# a 5" disk\ndate,close', foot="\nSource: a, b, c\nTotal,9"),
    "no header": _form(""),
    "row counter": _form(",Date,Index", lambda d, p: f"{DAYS.index(d)},{d},{p}"),
    "one column without dates": _form("Kurs", lambda d, p: _european(p)),
    "one bare column without dates": _form("", "{p}"),
    "r row names": _form('"Date" "Close"', lambda d, p: f'"{DAYS.index(d) + 1}" "{d}" {p}'),
    "r dates as row names": _form("Open\tClose", "{d}\t1\t{p}", step=-1),
    "split factor": _form("Date,Close,Split Adj", lambda d, p: f"{d},{p},{1 + (d.year < 2000)}"),
    "quantmod": _form("Index,X.Close,X.Adjusted", lambda d, p: f"{d},{p + 0.1:.2f},{p}"),
    "unrelated adjustment": _form("Date,Close,FX Adj", lambda d, p: f"{d},{p},{d.day}"),
    "yahoo": _form("Date,Open,Close,Adj Close,Volume", "{d},1,2,{p},100"),
    "yfinance": _form("Price,Close,High\nTicker,SPY,SPY\nDate,,", "{d},{p},1"),
    "nasdaq": _form("Date,Close/Last,Volume,Prev Close", "{d:%m/%d/%Y},${p},5,1", step=-1),
    "stooq": _form("<TICKER>,<DATE>,<OPEN>,<CLOSE>", "X,{d:%Y%m%d},1,{p}"),
    "investing": _form(
        '"Date","Price","Open","Vol.","Change %"', '"{d:%d/%m/%Y}","{p:,}","1","","-1.2%"', step=-1
    ),
    **{
        f"dates as {style}": _form(row=f'"{{d:{style}}}",{{p}}')
        for style in (
            *("%d/%m/%y", "%m-%d-%y", "%y/%m/%d", "%d-%b-%y", "%b %d, %Y", "%A, %d %B %Y"),
            *("%d%b%Y", "%Y.%m.%d", "%Y-%m-%dT16:00:00Z", "%m/%d/%Y 4:00 PM", "%Y%m%d 16:00"),
        )
    },
    "german months": _form(row=lambda d, p: f"{d.day}. {_GERMAN_MONTHS[d.month - 1]} {d.year},{p}"),
    "time zones": _form(row=lambda d, p: f"{d} 00:00:00+0{1 + (3 < d.month < 11)}:00,{p}"),
    "serial dates": _form(row=lambda d, p: f"{(d - datetime.date(1899, 12, 30)).days},{p}"),
    "unix times": _form(row=lambda d, p: f"{(d - datetime.date(1970, 1, 1)).days * 86400},{p}"),
    **{
        f"holidays as {mark!r}": _with_holidays(mark)
        for mark in ("", ",", ",.", ",null", ",#N/A", ",NaN", ",-", "\n\n,")
    },
    "xlsx": lambda: workbook(
        {
            "Notes": [["From the exchange"]],
            "Data": [["Prices"], [], ["Date", "Close"], *zip(DAYS, PRICES, strict=True)],
        }
    ),
}
