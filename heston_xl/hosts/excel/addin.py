"""Builds the .xlam, in the shell of the installed xlwings' own add-in template, and reads one back."""

import io
import re
import struct
import sys
import tempfile
import zipfile
from importlib import metadata
from pathlib import Path

from pyopenvba import ExcelFile
from pyopenvba.cfb import CFB
from pyopenvba.vba import compress, decompress

from heston_xl.hosts import commands, starter
from heston_xl.hosts.excel.modules import WORKBOOK_MODULE, Launch, modules
from heston_xl.hosts.files import HostError

FILE_NAME = "heston-xl.xlam"
_PROJECT = "HestonXl"


def this_launch() -> Launch:
    """For the Python that is running now."""
    python = Path(sys.executable)
    windowless = python.with_name("pythonw.exe")
    xlwings = metadata.distribution("xlwings")
    dlls = [Path(str(file.locate())).resolve() for file in xlwings.files or () if file.name.startswith("xlwings64")]
    folder = dlls[0].parent if dlls else Path(sys.prefix)
    started = _in_code_page(str(windowless if windowless.exists() else python))
    return Launch(
        started, str(folder), xlwings.version, _in_code_page(starter.SCRIPT), commands.from_anywhere("doctor")
    )


def _in_code_page(path: str) -> str:
    """xlwings' DLL starts Python through the ANSI API. The 8.3 name stands in for one that it cannot spell."""
    if sys.platform == "win32" and path.encode("mbcs", "replace").decode("mbcs") != path:
        import ctypes

        short = ctypes.create_unicode_buffer(32_768)
        ctypes.windll.kernel32.GetShortPathNameW(path, short, len(short))
        if not (short.value and short.value.isascii()):
            raise HostError(f"Excel cannot start {path}: install heston-xl in a folder with a Latin name")
        return short.value
    return path


def build(launch: Launch) -> bytes:
    """The content of an add-in that starts Python by `launch`."""
    template = Path(str(metadata.distribution("xlwings").locate_file("xlwings/quickstart_addin.xlam")))
    with tempfile.TemporaryDirectory() as folder, ExcelFile(template) as addin:
        project = addin.vba_project()
        sources = {name: source.replace("\n", "\r\n") for name, source in modules(launch).items()}
        events = sources.pop(WORKBOOK_MODULE)
        for name, source in sources.items():
            project.add_module(name, source)
        # xlwings' own VBA lets a workbook's settings choose the interpreter.
        for name in {"xlwings", "Dictionary", "Module1"} & set(project.module_names()):
            project.delete_module(name)
        addin.set_module(WORKBOOK_MODULE, addin.get_module(WORKBOOK_MODULE) + events)
        # The template's reference is to a file on its author's machine, and a missing one stops all VBA compiling.
        addin.remove_reference("MSForms")
        addin.save(Path(folder, FILE_NAME))
        return _as_ours(Path(folder, FILE_NAME), project.name)


def _as_ours(path: Path, template_name: str) -> bytes:
    """The file without the template's names: those of its project, its sheet, its author and its folder."""
    content = io.BytesIO()
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            part = source.read(name)
            if name == "xl/vbaProject.bin":
                part = _renamed(part, template_name)
            elif name == "docProps/core.xml":
                part = re.sub(rb"(<dc:creator>|<cp:lastModifiedBy>)[^<]*", rb"\1heston-xl", part)
            elif name == "xl/workbook.xml":
                part = re.sub(rb"<mc:AlternateContent.*?</mc:AlternateContent>", b"", part)
                part = part.replace(b"_myaddin.conf", b"Scratch")
            target.writestr(name, part)
    return content.getvalue()


def _renamed(project: bytes, old: str) -> bytes:
    """pyOpenVBA cannot rename a project. The name is in two streams ([MS-OVBA] 2.3.1.11 and 2.3.4.2.1.6)."""
    streams = CFB.from_bytes(project)
    before, after = (struct.pack("<HI", 4, len(name)) + name.encode() for name in (old, _PROJECT))
    directory = decompress(streams.get_stream_in_storage("VBA", "dir")).replace(before, after, 1)
    streams.write_stream_in_storage("VBA", "dir", compress(directory))
    before, after = (f'Name="{name}"'.encode() for name in (old, _PROJECT))
    streams.write_stream("PROJECT", streams.get_stream("PROJECT").replace(before, after))
    return bytes(streams.to_bytes())


def outdated_modules(path: Path, launch: Launch) -> list[str]:
    """The modules of the add-in at `path` that are not what `build` would write now."""
    with ExcelFile(path) as addin:
        found = {name: source.replace("\r\n", "\n") for name, source in addin.vba_modules().items()}
    return [name for name, source in modules(launch).items() if source.strip() not in found.get(name, "")]
