"""Reading what a command wrote."""

import csv
import re


def contents(folder):
    """Every file below a folder, hidden ones too, with its bytes."""
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def comparable(folder):
    """`contents` without what depends on the folder's path: the name of MultiQC's row, and so that file's checksum."""
    place = rb'(?<="data": \{)\s+".*"|(?<=_mqc\.json": \[)\s+".*"'
    return {
        name: re.sub(place, b"", data) if name.endswith(("_mqc.json", ".record")) else data
        for name, data in contents(folder).items()
    }


def table(path):
    """A dict for each row of a TSV."""
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def cells(path):
    """A list for each line of a TSV, the header too."""
    return [line.split("\t") for line in path.read_text().splitlines()]
