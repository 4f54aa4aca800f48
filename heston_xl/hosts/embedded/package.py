"""An .xlsx or .xlsm file as its parts. Those that are not changed are written back byte for byte."""

import io
import posixpath
import zipfile
from collections.abc import Mapping
from urllib.parse import unquote

from lxml import etree

from heston_xl.core import limits
from heston_xl.hosts.files import HostError

Element = etree._Element

_OLE_SIGNATURE = bytes.fromhex("d0cf11e0a1b11ae1")
_SAVE_AS = "save it as .xlsx"


def children(element: Element, name: str) -> list[Element]:
    """Those of that name, in any namespace."""
    return element.findall(f"{{*}}{name}")


class Package:
    """`parts` has the bytes of each by its name. `label` is what messages call the file."""

    def __init__(self, content: bytes, label: str) -> None:
        self.label = label
        if content.startswith(_OLE_SIGNATURE):
            encrypted = "EncryptedPackage".encode("utf-16-le") in content
            kind = "is encrypted: remove its password" if encrypted else f"is in the old .xls format: {_SAVE_AS}"
            raise HostError(f"{label} {kind}")
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                self._entries = {entry.filename: entry for entry in archive.infolist()}
                # No entry is read past the size that it declares.
                if (size := sum(entry.file_size for entry in archive.infolist())) > limits.MAX_WORKBOOK_BYTES:
                    most = limits.MAX_WORKBOOK_BYTES
                    raise HostError(f"IFAIL=25: {label} unpacks to {size:,} bytes, must be at most {most:,}")
                self.parts = {name: archive.read(name) for name in self._entries}
        except HostError:
            raise
        except Exception:
            raise self.damaged("it is not a whole zip archive") from None
        if "content.xml" in self.parts or "xl/workbook.bin" in self.parts:
            raise HostError(f"{label} is an {'.ods' if 'content.xml' in self.parts else '.xlsb'} file: {_SAVE_AS}")
        for name, part in self.parts.items():
            declares = (mark in part for mark in (b"<!DOCTYPE", "<!DOCTYPE".encode("utf-16-le")))
            if name.endswith((".xml", ".rels")) and any(declares):
                raise self.damaged(f"{name} declares a document type, as no spreadsheet does")

    def damaged(self, how: str) -> HostError:
        return HostError(f"{self.label} is damaged, or is not an .xlsx workbook: {how}")

    def xml(self, name: str) -> Element:
        if name not in self.parts:
            raise self.damaged(f"it has no {name}")
        try:
            return etree.fromstring(self.parts[name], etree.XMLParser(resolve_entities=False, no_network=True))
        except etree.XMLSyntaxError:
            raise self.damaged(f"{name} is not well-formed") from None

    def related(self, name: str) -> dict[str, tuple[str, str]]:
        """The kind and name of each part inside the file that `name` refers to, by relationship id."""
        folder = posixpath.dirname(name)
        found: dict[str, tuple[str, str]] = {}
        if relationships_of(name) not in self.parts:
            return found
        for link in children(self.xml(relationships_of(name)), "Relationship"):
            if link.get("TargetMode") != "External":
                target = posixpath.normpath(posixpath.join("/", folder, unquote(link.get("Target", "")))).lstrip("/")
                found[link.get("Id", "")] = link.get("Type", "").rpartition("/")[2], target
        return found

    def drop(self, name: str, owner: str) -> None:
        """Remove a part, its content type, and the link to it from `owner`."""
        ids = {key for key, (_, target) in self.related(owner).items() if target == name}
        for index, attribute, unwanted in (
            (relationships_of(owner), "Id", ids),
            ("[Content_Types].xml", "PartName", {f"/{name}"}),
        ):
            root = self.xml(index)
            root[:] = [entry for entry in root if entry.get(attribute) not in unwanted]
            self.parts[index] = _serialised(root)
        self.parts.pop(name, None)

    def saved(self, changed: Mapping[str, Element], compressed: bool = True) -> bytes:
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, part in self.parts.items():
                entry = zipfile.ZipInfo(name, self._entries[name].date_time)
                method = zipfile.ZIP_DEFLATED if compressed else zipfile.ZIP_STORED
                archive.writestr(entry, _serialised(changed[name]) if name in changed else part, method)
        return content.getvalue()


def relationships_of(name: str) -> str:
    folder, file = posixpath.split(name)
    return posixpath.join(folder, "_rels", f"{file}.rels")


def _serialised(root: Element) -> bytes:
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", standalone=True)
