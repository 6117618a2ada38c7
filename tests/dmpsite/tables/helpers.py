"""Builders of small files. Every firm in these tests is invented."""

import io
import zipfile

import openpyxl
import pytest

from dmpsite.tables.reader import FileRefused, read


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def column(kind, content, name, **options):
    return [row[name] for row in read(kind, as_bytes(content), **options).rows]


def refusal(kind, content, **options):
    with pytest.raises(FileRefused) as caught:
        read(kind, as_bytes(content), **options)
    return caught.value


def places(refused):
    return [(problem.row, problem.column) for problem in refused.problems]


def book(*rows):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    return made


def saved(workbook):
    stream = io.BytesIO()
    workbook.save(stream)
    return stream.getvalue()


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()
