"""What a file's name says that it is, and when that is a disguise."""

from reputation.names import words

KINDS = {
    "audio": "aac aif aiff alac ape dsf flac m4a m4b mid mka mp3 oga ogg opus wav wma wv",
    "video": "3gp avi flv m2ts m4v mkv mov mp4 mpeg mpg ogv ts vob webm wmv",
    "image": "arw avif bmp cr2 cr3 dng gif heic jpeg jpg jxl nef png psd raw svg tif tiff webp",
    "document": "azw3 cbr cbz csv djvu doc docx epub htm html md mobi odp ods odt pdf ppt pptx rtf txt xls xlsx",
    "archive": "7z bz2 gz img iso rar tar tgz xz zip zst",
    "program": "apk appimage bat cmd com deb dmg exe hta jar lnk msi pif ps1 rpm scr vbs",
}
"""The extensions of each kind of file that a search can ask for."""
_PROGRAMS = frozenset(KINDS["program"].split())
_HARMLESS = frozenset(" ".join(KINDS.values()).split()) - _PROGRAMS


def extension(name: str) -> str:
    """In lower case and without its dot. Empty unless it is one word."""
    _, dot, last = name.rstrip(". ").rpartition(".")
    return found[0] if dot and len(found := words(last)) == 1 else ""


def is_program(name: str) -> bool:
    return extension(name) in _PROGRAMS


def disguise(name: str) -> str:
    """The extension that a program such as `film.avi.exe` hides behind, if any."""
    if not is_program(name):
        return ""
    stem, _, _ = name.rstrip(". ").rpartition(".")
    # After a right-to-left override, `iva.exe` reads `exe.avi`.
    _, override, mirrored = stem.rpartition("\u202e")
    claimed = extension(f".{mirrored[::-1]}" if override else stem)
    return claimed if claimed in _HARMLESS else ""


def warning(name: str) -> str:
    claimed = disguise(name)
    return claimed and f"It is a program, though its name makes it look like a .{claimed} file."
