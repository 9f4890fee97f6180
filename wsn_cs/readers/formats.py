"""Recognizes file formats by their content, so that a refusal can name what a file is."""

import re
from pathlib import Path

from wsn_cs.errors import InputError

_AS_CSV = "export the data as CSV"
_UNPACK = "unpack it, or use gzip"
TIFF = rb"II[*+]\0|MM\0[*+]"
NETPBM = rb"P[1-6fF]\s+(?:#|\d+\s)"
_IMAGE = rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP|" + TIFF + b"|" + NETPBM
_AS_TIFF = "save it as TIFF or PNG"
# What to say of each binary format, keyed by a pattern for its first bytes. Arrays and images can
# be read, but not where a table is needed.
_BINARY = {
    _IMAGE: "an image; it can be a signal, but a table is needed here",
    rb"\x93NUMPY": "a NumPy array, but a table is needed here; write it with numpy.savetxt",
    rb"MATLAB \d\.\d MAT": "a MATLAB file, but a table is needed here; write it with writematrix",
    rb"PK\x03\x04": "a zip archive, or a document that is one; unpack it, or export it as CSV",
    rb"\xd0\xcf\x11\xe0": f"an Office document; {_AS_CSV}",
    rb"\x89HDF": f"an HDF5 or NetCDF-4 file; {_AS_CSV} or .npy",
    rb"CDF[\x01\x02\x05]": f"a NetCDF file; {_AS_CSV} or .npy",
    rb"PAR1": f"a Parquet file; {_AS_CSV}",
    rb"ARROW1|FEA1": f"an Arrow or Feather file; {_AS_CSV}",
    rb"SQLite format 3\0": f"an SQLite database or a GeoPackage; {_AS_CSV}",
    rb"\0\0\x27\x0a": "a shapefile; export its points as GeoJSON or CSV",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x0a\x0d\x0d\x0a": f"a packet capture; {_AS_CSV}",
    rb"RIFF.{4}WAVE": f"a WAV sound file; {_AS_CSV} or .npy",
    rb"fLaC|OggS\0|ID3[\x02-\x04]": f"a compressed sound file; {_AS_CSV} or .npy",
    rb"\0\0\0.ftyp": "a video or a HEIF image; save one picture as PNG",
    rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51": f"a JPEG 2000 image; {_AS_TIFF}",
    rb"\0\0\0\x0cJXL |\xff\x0a": f"a JPEG XL image; {_AS_TIFF}",
    rb"v/1\x01|#\?(?:RADIANCE|RGBE)": f"an OpenEXR or Radiance image; {_AS_TIFF}",
    rb"8BPS|gimp xcf": f"a Photoshop or GIMP image; {_AS_TIFF}",
    rb"P7\s+(?:#|WIDTH|HEIGHT)": f"a PAM image; {_AS_TIFF}",
    rb".{128}DICM": f"a DICOM image; {_AS_TIFF}",
    rb"RD[XA][23]\n|X\n\0\0\0": "an R data file; write it with write.csv",
    rb"<stata_dta>|\$FL[23]@": f"a Stata or SPSS file; {_AS_CSV}",
    rb"TDSm": f"a LabVIEW TDMS file; {_AS_CSV}",
    rb"SIMPLE  =": f"a FITS file; {_AS_CSV} or .npy",
    rb"#ROSBAG": f"a ROS bag; {_AS_CSV}",
    rb"\x80[\x02-\x05]": f"a Python pickle, and pickles are never loaded; {_AS_CSV} or .npy",
    rb"\xfd7zXZ": f"compressed with xz; {_UNPACK}",
    rb"BZh\d1AY": f"compressed with bzip2; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard; {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": "a 7z, RAR or tar archive; unpack it",
    rb"%PDF-": "a PDF; export the data as plain text",
    rb"\{\\rtf": "rich text; save it as plain text",
    rb"version https://git-lfs": "a Git LFS pointer; fetch its content with `git lfs pull`",
}
MATRIX_MARKET = "a Matrix Market file"
# Text formats that would be misread as tables, keyed by a pattern for their first lines.
_TEXT = {
    r"(?i)\A\s*<(?:!doctype html|html)": "a web page",
    r"\A\s*<(?:\?xml|!--|[A-Za-z][\w:]*[ >][\s\S]*</)": "XML",
    r"\A%%MatrixMarket": MATRIX_MARKET,
    r"^gain\s+\d+\s+\d+\s+-?\d": "a TOSSIM topology, which gives gains in dB",
    r"^\$node_?\(\d+\) set [XYZ]_": "an ns-2 scenario",
    r"^\[(?:General|Config \w+)\]\s*$[\s\S]*^[\w*]+\.\S+\s*=": "an OMNeT++ INI file",
    r"\A(?:\s*(?:[#;].*|\[[^]\n]+\]|[^\s=,]+ *=.*)\n){3,}+.*\Z": "an INI or TOML file of settings",
    r"^\s*graph\s*\[\s*$": "a GML graph",
    r"^\s*(?:strict )?(?:di)?graph\b[^,;\n]*\{": "a Graphviz DOT graph",
    r"(?i)^\*vertices\s+\d": "a Pajek network",
    r"^p (?:edge|sp|col) \d+ \d+": "a DIMACS graph",
    r"^NODE_COORD_SECTION": "a TSPLIB file",
}
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[{"\]]|[-+.\deE]+\s*,))')
_HEAD = 4096  # how many bytes or characters are examined


def is_image(head: bytes) -> bool:
    return re.match(_IMAGE, head, re.DOTALL) is not None


def matlab_version(head: bytes) -> int | None:
    """1 for MATLAB's own format, and 2 for HDF5, whatever release the text before it names."""
    versions = {b"\0\1IM": 1, b"\1\0MI": 1, b"\0\2IM": 2, b"\2\0MI": 2}
    return versions.get(head[124:128], 2 if head.startswith(b"MATLAB 7.3") else None)


def is_json(content: str) -> bool:
    return bool(_JSON.match(content)) and content[-_HEAD:].rstrip().endswith(("}", "]"))


def refuse_binary_format(path: Path, data: bytes) -> None:
    for pattern, explanation in _BINARY.items():
        if re.match(pattern, data[:_HEAD], re.DOTALL):
            raise InputError(f"{path} is {explanation}")


def text_format(content: str) -> str | None:
    """The name of the text's format, if it is a known format that is not a table."""
    if is_json(content):
        return "JSON"
    head = content[:_HEAD]
    return next((name for sign, name in _TEXT.items() if re.search(sign, head, re.MULTILINE)), None)
