"""Converting blocks of bytes in any encoding to UTF-8, with a line feed at the end of each line."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from elmctl.tables.source import Source
from elmctl.text import format_bytes

# A mostly blank file is refused past either of these limits. They allow for a spreadsheet that was
# saved with all of its million rows.
MAX_BLANK_LINES = 2_000_000
MAX_BLANK_BYTES = 200_000_000

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_ENCODING_BY_BYTE_ORDER_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# These Windows code pages are tried in order on text that is not UTF-8.
_CODE_PAGES = [
    f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)
]
# A file may end in line breaks, the end-of-file mark of DOS, and zeros as padding.
_TRAILING_BYTES = b"\r\n\x1a\0"
_BLANK_BYTES = _TRAILING_BYTES + b" \t"
# A look at one byte in this many shows at almost no cost that an ordinary block is not blank.
_BLANK_SAMPLE_STRIDE = 97
# UTF-16 without a byte order mark is recognised from this many bytes at the start of the file.
_UTF16_SAMPLE_BYTES = 4096
# No encoding puts this many zero bytes in a row, but a logger that loses power does.
_ZERO_RUN = re.compile(rb"(?:\0\0){2,}")

BINARY_DATA = "holds binary data. Export the table as CSV, or set data.encoding."


class UnreadableText(Exception):
    """The bytes cannot be read as text. The fault lies where the text yielded so far ends."""


def normalise_line_ends(blocks: Iterable[bytes], allow_zeros: bool) -> Iterator[bytes]:
    """Yield UTF-8 text with every kind of line break turned into a line feed.

    Any line breaks and padding at the end of the text are replaced by exactly one line feed. With
    `allow_zeros`, zero bytes are passed on, for the caller to skip the lines that hold them.

    Raises
    ------
    UnreadableText
        If the text holds a zero byte before its end that is not allowed, or consists of a vast
        number of blank lines.
    """
    # The end of a block is held back, since it may be the end of the file or half of a CR LF.
    held_back = b""
    for block in _refuse_mostly_blank(blocks):
        body = block.rstrip(_TRAILING_BYTES)
        if not body:
            held_back += block
            continue
        data = _with_line_feeds(held_back + body)
        held_back = block[len(body) :]
        zero_position = data.find(b"\0")
        if zero_position >= 0 and not allow_zeros:
            yield data[:zero_position]
            raise UnreadableText(
                f"{BINARY_DATA} If only a few lines are damaged, data.bad_rows: skip "
                "leaves them out."
            )
        yield data
    yield b"\n"


def _refuse_mostly_blank(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Pass the blocks on, but raise `UnreadableText` once blank ones dominate and exceed a limit.

    A small compressed file can unpack to blank lines almost without end.
    """
    blank_lines = 0
    blank_bytes = 0
    filled_bytes = 0
    for block in blocks:
        if _is_blank(block[::_BLANK_SAMPLE_STRIDE]) and _is_blank(block):
            blank_lines += max(block.count(b"\n"), block.count(b"\r"))
            blank_bytes += len(block)
        else:
            filled_bytes += len(block)
        is_past_limit = blank_lines > MAX_BLANK_LINES or blank_bytes > MAX_BLANK_BYTES
        if is_past_limit and blank_bytes > filled_bytes:
            raise UnreadableText(
                f"the file is mostly blank, past the limit of {MAX_BLANK_LINES:,} such lines or "
                f"{format_bytes(MAX_BLANK_BYTES)}. Remove the blank lines, or check that it is a "
                "table."
            )
        yield block


def _is_blank(text: bytes) -> bool:
    """Return whether text is over 95% whitespace, or holds nothing but delimiters and quotes."""
    content = text.translate(None, _BLANK_BYTES)
    return 20 * len(content) < len(text) or not content.translate(None, b',;|"')


def _with_line_feeds(data: bytes) -> bytes:
    """Replace each line break of the form CR CR LF, CR LF or CR by one line feed."""
    if b"\r" not in data:
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def convert_to_utf8(
    blocks: Iterator[bytes],
    source: Source,
    stated_encoding: str,
    expected_words: Sequence[str],
    likely_encoding: str | None,
) -> Iterator[bytes]:
    """Yield the blocks of a file as UTF-8, without byte order marks.

    A byte order mark decides the encoding, and failing that the user's setting does. Otherwise the
    encoding is guessed from the first block that is not plain ASCII.

    Parameters
    ----------
    blocks
        The bytes of the file.
    source
        The file. It records the encoding, and receives a note if a code page had to be guessed.
    stated_encoding
        The encoding that the user has set, or "auto".
    expected_words
        Words that the file should hold, such as column names. They tell code pages apart.
    likely_encoding
        The code page to try first, such as that of the training file.

    Raises
    ------
    UnreadableText
        If the bytes are not valid in the encoding. The text before the fault is yielded first.
    """
    block = next(blocks, b"")
    encoding = _encoding_from_first_block(block, stated_encoding)
    if encoding == "auto":
        while block.isascii():
            yield block
            block = next(blocks, b"")
            if not block:
                return
        if _is_utf8(block):
            encoding = "utf-8"
        else:
            encoding = _guess_code_page(block, expected_words, likely_encoding)
            source.note(f"not UTF-8, so read as {encoding} (data.encoding overrides).")
    source.encoding = encoding

    decoder = codecs.getincrementaldecoder(encoding)()
    # The empty block at the end makes the decoder report a character that was cut off.
    for raw in chain([block], blocks, [b""]):
        try:
            text = decoder.decode(raw, final=not raw)
        except UnicodeDecodeError as error:
            # The caller finds the line of the fault by counting the line breaks before it. The
            # question mark keeps the last of those from being held back as the end of the file.
            yield error.object[: error.start].decode(error.encoding, "ignore").encode() + b"?"
            raise _invalid_text_error(encoding) from None
        except UnicodeError:
            # The user has asked for UTF-16, but the file has no mark of its byte order.
            raise _invalid_text_error(encoding) from None
        yield text.replace("\ufeff", "").encode("utf-8", "replace")


def _encoding_from_first_block(block: bytes, stated_encoding: str) -> str:
    """Return the encoding from a byte order mark, the setting or signs of UTF-16, else "auto"."""
    for mark, encoding in _ENCODING_BY_BYTE_ORDER_MARK.items():
        if block.startswith(mark):
            return encoding
    if stated_encoding != "auto":
        return stated_encoding
    # In UTF-16, an ASCII character has a zero as its second (little-endian) or its first byte.
    head = _ZERO_RUN.sub(b"", block[:_UTF16_SAMPLE_BYTES])
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "auto"


def _invalid_text_error(encoding: str) -> UnreadableText:
    return UnreadableText(
        f"not valid {encoding.removesuffix('-sig')} text. "
        "Save the file as UTF-8, or set data.encoding."
    )


def _is_utf8(raw: bytes) -> bool:
    """Return whether bytes are meant as UTF-8, even if some of them are not valid.

    Valid characters beyond ASCII do not arise by accident. If there are at least as many of them as
    faults, the file is damaged UTF-8 or was glued together from two, and is not in a code page.
    """
    valid_text = raw.decode("utf-8", "ignore")
    fault_count = len(raw.decode("utf-8", "replace")) - len(valid_text)
    non_ascii_count = len(valid_text) - len(valid_text.encode("ascii", "ignore"))
    return non_ascii_count >= fault_count


def _guess_code_page(raw: bytes, expected_words: Sequence[str], likely_encoding: str | None) -> str:
    """Return the code page that can decode the bytes and shows the most of the expected words.

    On a tie, `likely_encoding` wins, and then the order of `_CODE_PAGES`. If none can decode the
    bytes, the answer is Latin-1, which accepts anything.
    """
    code_pages = _CODE_PAGES
    if likely_encoding and not likely_encoding.startswith("utf"):
        code_pages = [likely_encoding, *code_pages]
    # A word in plain ASCII looks the same in all of them.
    telling_words = [word for word in expected_words if not word.isascii()]

    def count_words_shown(code_page: str) -> int:
        text = raw.decode(code_page, "ignore")
        return sum(word in text for word in telling_words)

    if telling_words:
        code_pages = sorted(code_pages, key=count_words_shown, reverse=True)
    for code_page in code_pages:
        try:
            raw.decode(code_page)
        except UnicodeDecodeError:
            continue
        return code_page
    return "latin-1"
