"""Folders and archives as plain files, and XML that can reach nothing outside itself."""

import posixpath
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from lizard_gym._support.checks import describe
from lizard_gym.field.tables.formats import LARGEST_ARCHIVE

TABLES = {".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods"}
SHAPES = {".shp", ".gpkg", ".geojson", ".json", ".kml"}
RASTERS = {".tif", ".tiff"}
ARCHIVES = {".zip", ".kmz"}
READABLE = TABLES | SHAPES | ARCHIVES | {".gpx", ".xml"}
_SIDECARS = {".shx", ".dbf", ".prj", ".cpg"}
_NEVER_DATA = _SIDECARS | {".sbn", ".sbx", ".qpj", ".qix", ".qmd"}


class File(NamedTuple):
    path: Path
    name: str  # as the user knows it

    @property
    def ending(self) -> str:
        return self.path.suffix.lower()


def files_in(folder: Path, out: Path) -> tuple[list[Path], list[Path]]:
    """Those that may hold tracks or finds, and the others. Hidden files, sidecars and our own output are neither."""
    found = sorted(
        path
        for path in folder.rglob("*")
        if path.is_file()
        and not any(part.startswith((".", "~$", "__MACOSX")) for part in path.relative_to(folder).parts)
        and path.suffix.lower() not in _NEVER_DATA
        and (out.resolve() == folder.resolve() or not path.resolve().is_relative_to(out.resolve()))
    )
    readable = READABLE - {".txt"}
    return [p for p in found if p.suffix.lower() in readable], [p for p in found if p.suffix.lower() not in readable]


def unpacked(file: File, scratch: Path) -> Iterator[File]:
    """The file itself, or an archive's members. They get names of ours, so that none can point anywhere."""
    if file.ending not in ARCHIVES:
        yield file
        return
    try:
        with zipfile.ZipFile(file.path) as archive:
            # zipfile reads no more of a member than the size that it states.
            if sum(member.file_size for member in archive.infolist()) > LARGEST_ARCHIVE:
                raise ValueError(f"{file.name} unpacks to over {LARGEST_ARCHIVE // 2**20:,} MB, and is refused")
            stems: dict[str, int] = {}
            members = []
            for member in archive.infolist():
                stem, ending = posixpath.splitext(member.filename.lower())
                if ending in ARCHIVES:
                    raise ValueError(f"{file.name} holds another archive; unpack it first")
                if ending in (READABLE | RASTERS | _SIDECARS) - {".txt"} and "__macosx" not in stem:
                    path = scratch / f"{stems.setdefault(stem, len(stems))}{ending}"
                    path.write_bytes(archive.read(member))
                    members.append(File(path, f"{file.name}/{member.filename}"))
    except (zipfile.BadZipFile, RuntimeError, NotImplementedError, EOFError) as error:
        raise ValueError(f"{file.name} is a damaged or locked archive ({describe(error)})") from None
    yield from (member for member in members if member.ending not in _SIDECARS)


class _RootReached(Exception):
    pass


def xml_root(file: File) -> str:
    """The name of its first element. A file that declares entities is refused, as they can name other files."""

    def refuse(*_: object) -> None:
        raise ValueError(f"{file.name} declares XML entities, which are not read")

    def stop(name: str, _: object) -> None:
        raise _RootReached(name)

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = refuse, stop
    try:
        with file.path.open("rb") as stream:
            parser.ParseFile(stream)
    except _RootReached as root:
        return str(root).rpartition(":")[2]
    return ""


def local_name(tag: str) -> str:
    return tag.rpartition("}")[2]
