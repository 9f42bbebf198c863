"""Workbooks in the forms that Excel and LibreOffice save. A sheet is a list of rows."""

import zipfile
from datetime import datetime, timedelta
from itertools import groupby
from xml.sax.saxutils import escape

_OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_ODF = "urn:oasis:names:tc:opendocument:xmlns"


def write_workbook(path, sheets):
    parts = _xlsx(sheets) if path.suffix == ".xlsx" else _ods(sheets)
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text if name == "mimetype" else f'<?xml version="1.0"?>{text}')
    return path


def _letters(column):
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def _xlsx(sheets):
    strings = {}

    def cell(place, value):
        if isinstance(value, str):
            return f'<c r="{place}" t="s"><v>{strings.setdefault(value, len(strings))}</v></c>'
        if isinstance(value, datetime):
            days = (value - datetime(1899, 12, 30)) / timedelta(1)
            return f'<c r="{place}" s="1"><v>{days}</v></c>'
        return f'<c r="{place}"/>' if value is None else f'<c r="{place}"><v>{value:.17g}</v></c>'

    parts, listed, kinds = {}, "", {"sharedStrings": "sharedStrings", "styles": "styles"}
    for number, (name, rows) in enumerate(sheets.items(), 1):
        body = "".join(
            f'<row r="{line}">'
            + "".join(cell(f"{_letters(n)}{line}", value) for n, value in enumerate(row))
            + "</row>"
            for line, row in enumerate(rows, 1)
        )
        part = f"worksheets/sheet{number}"
        parts[f"xl/{part}.xml"] = f"<worksheet {_MAIN}><sheetData>{body}</sheetData></worksheet>"
        kinds[part] = "worksheet"
        listed += f'<sheet name="{name}" sheetId="{number}" r:id="rId{len(kinds)}"/>'
    links = "".join(
        f'<Relationship Id="rId{n}" Type="{_OFFICE}/{kind}" Target="{part}.xml"/>'
        for n, (part, kind) in enumerate(kinds.items(), 1)
    )
    types = "".join(
        f'<Override PartName="/xl/{part}.xml" ContentType="{_TYPE}.{kind}+xml"/>'
        for part, kind in kinds.items()
    )
    shared = "".join(f"<si><t>{escape(text)}</t></si>" for text in strings)
    return {
        "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">{types}</Types>',
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_OFFICE}"><sheets>{listed}</sheets>'
        "</workbook>",
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
        "xl/sharedStrings.xml": f"<sst {_MAIN}>{shared}</sst>",
        "xl/styles.xml": f'<styleSheet {_MAIN}><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/>'
        "</cellXfs></styleSheet>",
        **parts,
    }


def _ods(sheets):
    def cell(value, count):
        start = f'<table:table-cell table:number-columns-repeated="{count}"'
        if value is None:
            return f"{start}/>"
        if isinstance(value, str):
            kind, shown = '"string"', escape(value)
        elif isinstance(value, datetime):
            kind, shown = f'"date" office:date-value="{value.isoformat()}"', "some day"
        else:
            kind, shown = f'"float" office:value="{value!r}"', f"{value:.1f}"
        return f"{start} office:value-type={kind}><text:p>{shown}</text:p></table:table-cell>"

    def row(values, count=1):
        cells = "".join(cell(value, len(list(run))) for value, run in groupby(values))
        start = f'<table:table-row table:number-rows-repeated="{count}">'
        return f"{start}{cells}{cell(None, 1000)}</table:table-row>"

    tables = "".join(
        f'<table:table table:name="{name}">{"".join(map(row, rows))}{row([], 10**6)}</table:table>'
        for name, rows in sheets.items()
    )
    spaces = " ".join(f'xmlns:{name}="{_ODF}:{name}:1.0"' for name in ("office", "table", "text"))
    return {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f"{tables}</office:spreadsheet></office:body></office:document-content>",
    }
