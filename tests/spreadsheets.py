"""Workbooks for the tests, written by libraries that share no code with the readers."""

import datetime as dt

import openpyxl
import xlwt
from odf import namespaces, opendocument, style, table, text


def save(path, sheets, merges=(), hidden_rows=(), hidden_sheets=(), epoch_1904=False):
    """`sheets` maps a name to its rows. A merge is (top, bottom, column); all count from 0, on the first sheet."""
    {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[path.rpartition(".")[2]](
        path, sheets, merges, hidden_rows, hidden_sheets, epoch_1904
    )
    return path


def _xlsx(path, sheets, merges, hidden_rows, hidden_sheets, epoch_1904):
    book = openpyxl.Workbook()
    book.remove(book.active)
    if epoch_1904:
        book.epoch = dt.datetime(1904, 1, 1)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden_sheets else "visible"
        for row in rows:
            sheet.append(row)
    for top, bottom, column in merges:
        book.worksheets[0].merge_cells(None, top + 1, column + 1, bottom + 1, column + 1)
    for row in hidden_rows:
        book.worksheets[0].row_dimensions[row + 1].hidden = True
    book.save(path)


def _xls(path, sheets, merges, hidden_rows, hidden_sheets, epoch_1904):
    book = xlwt.Workbook()
    book.dates_1904 = epoch_1904
    styles = {
        kind: xlwt.easyxf(num_format_str=form) for kind, form in [(dt.date, "yyyy-mm-dd"), (dt.timedelta, "[h]:mm")]
    }
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        sheet.visibility = int(name in hidden_sheets)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                stored = value / dt.timedelta(1) if isinstance(value, dt.timedelta) else value
                sheet.write(r, c, stored, styles.get(type(value), xlwt.Style.default_style))
    for top, bottom, column in merges:
        book.get_sheet(0).merge(top, bottom, column, column)
    for row in hidden_rows:
        book.get_sheet(0).row(row).hidden = True
    book.save(path)


def _ods(path, sheets, merges, hidden_rows, hidden_sheets, epoch_1904):
    book = opendocument.OpenDocumentSpreadsheet()
    hiding = style.Style(name="hiding", family="table")
    hiding.addElement(style.TableProperties(display="false"))
    book.automaticstyles.addElement(hiding)
    if epoch_1904:
        settings = table.CalculationSettings()
        day_zero = table.NullDate()
        day_zero.attributes[namespaces.TABLENS, "date-value"] = "1904-01-01"
        settings.addElement(day_zero)
        book.spreadsheet.addElement(settings)
    for index, (name, rows) in enumerate(sheets.items()):
        sheet = table.Table(name=name, **{"stylename": hiding} if name in hidden_sheets else {})
        spans = {(top, column): bottom - top + 1 for top, bottom, column in merges if not index}
        covered = {(r, column) for top, bottom, column in merges for r in range(top + 1, bottom + 1) if not index}
        for r, row in enumerate(rows):
            line = table.TableRow(visibility="collapse" if r in hidden_rows and not index else "visible")
            for c, value in enumerate(row):
                line.addElement(
                    table.CoveredTableCell() if (r, c) in covered else _ods_cell(value, spans.get((r, c), 1))
                )
            line.addElement(table.TableCell(numbercolumnsrepeated=16000))
            sheet.addElement(line)
        book.spreadsheet.addElement(sheet)
    book.save(path)


def _ods_cell(value, span):
    if isinstance(value, dt.date):
        stored = {"valuetype": "date", "datevalue": value.isoformat()}
    elif isinstance(value, dt.timedelta):
        stored = {"valuetype": "time", "timevalue": f"PT{value.seconds // 3600:02}H{value.seconds // 60 % 60:02}M00S"}
    else:
        stored = {"valuetype": "float", "value": value} if isinstance(value, int | float) else {"valuetype": "string"}
    cell = table.TableCell(numberrowsspanned=span, **stored)
    cell.addElement(text.P(text=value if isinstance(value, str) else "" if value is None else "as shown"))
    return cell
