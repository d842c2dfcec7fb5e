"""An XML map written anew as UTF-8, without anything that points outside it."""

import re
from collections.abc import Callable, Collection
from html import escape
from xml.parsers import expat

from lexismap import InputError
from lexismap_data.boundaries.layers import as_utf8, damaged
from lexismap_data.files import Upload

_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
_DEEPEST = 200


def local(name: str) -> str:
    """Without its namespace's prefix."""
    return name.rpartition(":")[2]


def plain_xml(
    upload: Upload, kind: str, kept: Callable[[str, dict[str, str]], dict[str, str]], dropped: Collection[str] = ()
) -> bytes:
    """`kept` gives the attributes that an element keeps. Elements named in `dropped` go, with all that they hold."""
    pieces = ['<?xml version="1.0" encoding="UTF-8"?>\n']
    is_written = [True]

    def start(name: str, attributes: dict[str, str]) -> None:
        own = kept(local(name), attributes)
        is_written.append(is_written[-1] and local(name) not in dropped)
        if len(is_written) > _DEEPEST:
            raise ValueError("elements are nested without end")
        if is_written[-1]:
            pieces.append(f"<{name}" + "".join(f' {key}="{escape(value)}"' for key, value in own.items()) + ">")

    def end(name: str) -> None:
        if is_written.pop():
            pieces.append(f"</{name}>")

    def text(content: str) -> None:
        if is_written[-1]:
            pieces.append(escape(content, quote=False))

    def refuse(*_: object) -> None:
        raise InputError(f"{upload.name} declares XML entities, which can stand for other files. Export the map again.")

    parser = expat.ParserCreate("UTF-8")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    with damaged(upload.name, kind, expat.ExpatError):
        parser.Parse(_recoded(upload.content).lstrip(), True)
    return "".join(pieces).encode()


def _recoded(content: bytes) -> bytes:
    """Expat knows none of the encodings of Chinese, Japanese and Korean."""
    content = as_utf8(content)
    try:
        content.decode()
    except UnicodeDecodeError:
        stated = found[1].decode().lower() if (found := _DECLARATION.match(content)) else "utf-8"
        wider = {"utf-8": "cp1252", "gb2312": "gb18030", "shift_jis": "cp932", "euc-kr": "cp949", "big5": "cp950"}
        return content.decode(wider.get(stated, stated), "replace").encode()
    return content
