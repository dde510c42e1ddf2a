"""Tables as users bring them and get them back."""

import csv
import io

import openpyxl


def records(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book
