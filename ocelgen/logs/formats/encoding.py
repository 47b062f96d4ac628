"""Find the encoding of a text file and convert it to UTF-8, which the text readers expect."""

import codecs
import re

from ocelgen.errors import InputError
from ocelgen.logs.table import Table

#: Byte-order marks. UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: The Windows encodings to guess among. The first that decodes the text is the fallback.
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp932 gbk cp949 cp950"


def as_utf8(content: bytes, table: Table, encoding: str | None) -> bytes:
    """Return `content` as UTF-8 without a byte-order mark.

    If `encoding` is None it is detected, and a code page that has to be guessed adds a warning to
    `table`. Raises `InputError` if the content is not text, or `encoding` is unknown or wrong.
    """
    encoding = encoding or _marked(content)
    if encoding is None:
        content = _without_controls(content.removeprefix(codecs.BOM_UTF8), table)
        if content.isascii() or _decodes(content, "utf-8"):
            return content
        if (mended := _mended(content, table)) is not None:
            return mended
        declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", content)
        if declared and _decodes(content, declared[1].decode()):
            encoding = declared[1].decode()
        else:
            encoding = _code_page(content)
            word = re.search(rb"[\w\x80-\xff]*[\x80-\xff][\w\x80-\xff]*", _unusual_lines(content))
            example = word[0].decode(encoding, "replace") if word else ""
            table.notes.warnings.append(
                f'The text is not UTF-8 and is read as {encoding}. If "{example}" is wrong, pass '
                "--encoding."
            )
    try:
        return content.decode(encoding).encode().removeprefix(codecs.BOM_UTF8)
    except LookupError:
        raise InputError(
            f'--encoding: there is no "{encoding}". Give a name such as utf-8, cp1252 or gbk.'
        ) from None
    except UnicodeError as error:
        raise InputError(
            f"{table.source} is not {encoding} text ({error}). Pass the right --encoding."
        ) from None


def _without_controls(content: bytes, table: Table) -> bytes:
    """Return text without zero padding, a DOS end mark or a terminal's colour codes.

    Raises `InputError` if over 2% of its first bytes are control characters: it is then not text.
    """
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:4096])) > len(content[:4096]) / 50:
        raise InputError(
            f"{table.source} is not text, nor any format that ocelgen knows. Export it as CSV."
        )
    content = content.rstrip(b"\x1a")
    if b"\0" in content:
        content = content.replace(b"\0", b"")
    return re.sub(rb"\x1b\[[\d;]*m", b"", content) if b"\x1b" in content else content


def _mended(content: bytes, table: Table) -> bytes | None:
    """Return UTF-8 with its few stray bytes read as cp1252, or None if it is not mostly UTF-8."""
    text = content.decode(errors="surrogateescape")
    strays = re.compile("[\udc80-\udcff]")
    count = len(strays.findall(text))
    # The difference counts the extra bytes of valid multi-byte characters: the evidence for UTF-8.
    if len(content) - len(text) < 2 * count:
        return None
    table.notes.count(count, "byte", "not UTF-8 like the rest of the text, and read as cp1252")
    as_western = strays.sub(lambda at: bytes([ord(at[0]) & 255]).decode("cp1252", "replace"), text)
    return as_western.encode()


def _marked(content: bytes) -> str | None:
    """Return UTF-16 or UTF-32 if a mark, or a zero in every other byte, shows it. Else None."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = (content[first:400:2].count(0) for first in (0, 1))
    if max(even, odd) > len(content[:400]) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except (UnicodeError, LookupError):
        return False
    return True


def _unusual_lines(content: bytes) -> bytes:
    """Return a sample of the different cells that are not ASCII, one on each line."""
    first = re.search(rb"[\x80-\xff]", content)
    near = content[max(0, first.start() - 100) :][: 2**20] if first else b""
    cells = dict.fromkeys(each for each in re.split(rb"[,;\t\r\n\"<>]", near) if not each.isascii())
    return b"\n".join(each[:200] for each in list(cells)[:500])


def _code_page(content: bytes) -> str:
    """Return the likeliest encoding of text that is not UTF-8."""
    possible = [name for name in _CODE_PAGES.split() if _decodes(content, name)]
    cells = _unusual_lines(content)
    # A Chinese, Japanese or Korean date gives its encoding away.
    for name in possible:
        if re.search(r"\d[年년] ?\d\d?[月월]", cells.decode(name, "replace")):
            return name
    # A few accents among Latin letters are too little for statistics, and most often Western.
    western = not re.search(
        rb"[\x80-\xff]{3}|[A-Za-z][\x8c\x8f\x9c\x9f\xa3\xa5\xb3\xb9\xbf]", cells
    )
    if not (western and "cp1252" in possible) and possible:
        from charset_normalizer import from_bytes

        if best := from_bytes(cells, cp_isolation=possible).best():
            return best.encoding
    return possible[0] if possible else "latin-1"
