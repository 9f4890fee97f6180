"""Pixels are those that were written, and a stack gives its pictures in order."""

import random
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from wsn_cs import memory
from wsn_cs.errors import InputError
from wsn_cs.readers.signals import images
from wsn_cs.readers.signals.images import read_image
from wsn_cs.scenario.problem import SignalProblem
from wsn_cs.sensing.sources import read_signals

LUMA = (0.299, 0.587, 0.114)
RAMP = np.arange(48, dtype=np.uint8).reshape(6, 8) * 2 + 50
STACK = np.array([RAMP + 9 * k for k in range(12)])


def signals(path, **keys):
    return read_signals(SignalProblem(kind="signal", file=str(path), m=5, **keys))


def png(values, bits):
    """Written here, so that no decoder is tested against its own encoder."""

    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    rows, columns, bands = values.shape
    digits = (values.reshape(rows, -1, 1) >> np.arange(bits)[::-1]) & 1
    lines = b"".join(b"\0" + np.packbits(row).tobytes() for row in digits)
    header = struct.pack(">IIBB3x", columns, rows, bits, (0, 4, 2, 6)[bands - 1])
    parts = (b"IHDR", header), (b"IDAT", zlib.compress(lines)), (b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts)


def drawn_image(path, seed):
    """Write an image, and return its samples without any opacity."""
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    size, bands = (pick.randint(1, 20), pick.randint(1, 20)), pick.choice([1, 1, 2, 3, 4])
    match pick.choice(["tiff", "tiff", "png", "netpbm", "pfm", "lossless"]):
        case "tiff":
            dtype = np.dtype(
                pick.choice(["u1", "i1", "u2", "i2", "u4", "i4", "i8", "f2", "f4", "f8"])
            )
            values = np.frombuffer(rng.bytes(8 * 400 * 4), dtype)[: np.prod(size) * bands]
            values = rng.normal(0, 900, values.shape).astype(dtype) if dtype.kind == "f" else values
            values, planar = values.reshape(*size, bands), bands > 1 and pick.random() < 0.5
            compression = pick.choice([None, "zlib", "lzw", "packbits", "zstd", "lzma"])
            tifffile.imwrite(
                path,
                np.moveaxis(values, 2, 0) if planar else values if bands > 1 else values[..., 0],
                byteorder=pick.choice("<>"),
                bigtiff=pick.random() < 0.3,
                photometric="rgb" if bands > 2 else pick.choice(["minisblack", "miniswhite"]),
                planarconfig="separate" if planar else "contig" if bands > 1 else None,
                extrasamples=["unassalpha"] * (bands % 2 == 0),
                compression=compression,
                predictor=compression in ("zlib", "lzw") and dtype != "i8" and pick.random() < 0.5,
                tile=pick.choice([None, (16, 16)]),
            )
        case "png":
            bits = pick.choice([8, 16, 16] + [1, 2, 4] * (bands == 1))
            values = rng.integers(2**bits, size=(*size, bands))
            path.write_bytes(png(values, bits))
        case "netpbm":
            top, bands = pick.choice([1, 15, 100, 255, 1023, 4095, 65535]), 1 + 2 * (bands > 2)
            values, plain = rng.integers(top + 1, size=(*size, bands)), pick.random() < 0.4
            values.flat[0] = min(top, pick.choice(b"\n #"))  # as if the header went on
            data = values.astype(">u2" if top > 255 else "u1").tobytes()
            data = " ".join(map(str, values.flat)).encode() if plain else data
            kind, last = 2 + (bands > 1) + 3 * (not plain), f"\n{top}"
            if top == bands == 1:
                kind, last = kind - 1, ""
                data = data.replace(b" ", b"") if plain else np.packbits(values, 1).tobytes()
            path.write_bytes(f"P{kind}\n# 1 2\n{size[1]} {size[0]}{last}\n".encode() + data)
        case "pfm":
            order, values = pick.choice("<>"), rng.normal(size=(*size, 1)).astype("f4")
            header = f"Pf\n{size[1]} {size[0]}\n{'-' * (order == '<')}1.0\n"
            path.write_bytes(header.encode() + values[::-1].astype(f"{order}f4").tobytes())
        case "lossless":
            values = rng.integers(4096, size=(*size, 1), dtype=np.uint16)
            path.write_bytes(imagecodecs.jpeg8_encode(values, lossless=True, bitspersample=12))
    return values[..., : 3 if values.shape[2] > 2 else 1].astype(float)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sampled(every=4)
def test_no_image_is_misread(tmp_path, seed):
    for own in range(40 * seed, 40 * seed + 40):
        written = drawn_image(tmp_path / "image", own)
        values = read_image(tmp_path / "image").values
        if written.shape[2] == 1:
            assert_array_equal(values, written[..., 0], f"seed {own}")
        else:
            assert_allclose(values, written @ LUMA, 0, 1e-12 * np.abs(written).max(), f"seed {own}")


@pytest.mark.parametrize("turn", range(1, 9))
def test_a_picture_is_turned_upright(tmp_path, turn):
    image = Image.fromarray(RAMP)
    image.getexif()[0x0112] = turn
    image.save(tmp_path / "a.png", exif=image.getexif())
    tifffile.imwrite(tmp_path / "a.tif", RAMP, extratags=[(0x0112, "H", 1, turn)])
    for name in ("a.png", "a.tif"):
        assert_array_equal(read_image(tmp_path / name).values, ImageOps.exif_transpose(image))


@pytest.mark.parametrize("mode", ["P", "CMYK", "YCbCr", "LA", "1"])
def test_other_colour_models_give_their_brightness(tmp_path, mode):
    image = Image.fromarray(np.dstack([RAMP, RAMP[::-1], 2 * RAMP - 99])).convert(mode)
    image.save(tmp_path / "a.tif")
    expected = np.asarray(image if mode == "1" else image.convert("L"))
    assert_allclose(read_image(tmp_path / "a.tif").values, expected, atol=1.5 * (mode != "1"))


def test_a_tiff_with_jpeg_inside(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.dstack([RAMP, RAMP // 2, RAMP]), compression="jpeg")
    assert_allclose(read_image(tmp_path / "a.tif").values, RAMP * (1 - LUMA[1] / 2), atol=4)


def test_further_bands_are_named(tmp_path):
    bands = STACK[:5]
    tifffile.imwrite(tmp_path / "a.tif", bands, photometric="minisblack", planarconfig="separate")
    signal = read_image(tmp_path / "a.tif")
    assert (signal.values.tolist(), "has 5 bands" in signal.warnings[0]) == (RAMP.tolist(), True)


@pytest.mark.parametrize(
    ("dtype", "mark", "text"),
    [
        ("i2", -32768, "-32768"),
        ("u1", 0, "0"),
        ("f4", -99.9, "-99.9"),
        ("f4", np.finfo("f4").min, "-3.40282e+38"),
        ("f8", np.nan, "nan"),
    ],
)
def test_nodata_is_missing(tmp_path, dtype, mark, text):
    values = RAMP.astype(dtype)
    values[2:4, 3:6] = values[0, 2] = mark
    tifffile.imwrite(tmp_path / "a.tif", values, extratags=[(42113, "s", 0, text)])
    with pytest.raises(InputError, match=r"7 values are missing.*\[1, 3\].*problem\.missing"):
        signals(tmp_path / "a.tif")
    (signal,) = signals(tmp_path / "a.tif", missing="interpolate")
    assert_allclose(signal.values, RAMP)  # a plane is its own interpolation


def test_a_far_pixel_is_named_and_can_be_mended(tmp_path):
    values = RAMP.astype("u2")
    values[3, 4] = 65535
    Image.fromarray(values).save(tmp_path / "a.png")
    assert "problem.fill_values: [65535]" in signals(tmp_path / "a.png")[0].warnings[0]
    (signal,) = signals(tmp_path / "a.png", fill_values=[65535], missing="interpolate")
    assert_allclose(signal.values, RAMP)


def test_a_refusal_names_its_cause(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, RAMP.astype("c8"))
    with pytest.raises(InputError, match="complex pixels"):
        read_image(path)
    tifffile.imwrite(path, RAMP)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags["Compression"].overwrite(34661)
    with pytest.raises(InputError, match="compression JBIG, which is not read"):
        read_image(path)
    path.write_bytes(imagecodecs.jpeg2k_encode(RAMP))
    with pytest.raises(InputError, match="is a JPEG 2000 image"):
        signals(path)


def saved_stack(path):
    if path.suffix == ".tif":
        tifffile.imwrite(path, STACK, photometric="minisblack", truncate=path.stem == "imagej")
    elif path.stem == "deep":
        path.write_bytes(imagecodecs.apng_encode(STACK.astype("u2")))
    elif path.suffix == ".pgm":
        path.write_bytes(b"".join(b"P5 8 6 255\n" + picture.tobytes() for picture in STACK))
    elif path.suffix:
        first, *rest = map(Image.fromarray, STACK)
        first.save(path, save_all=True, append_images=rest, lossless=True)
    else:
        path.mkdir()
        for number, picture in enumerate(STACK, start=1):
            Image.fromarray(picture).save(path / f"Frame{number}.{'png' if number % 2 else 'TIF'}")
        (path / "._Frame1.png").write_bytes(b"\0\5\26\7")
    return path


STACKS = ["a.tif", "imagej.tif", "a.gif", "a.png", "deep.png", "a.webp", "a.pgm"]


@pytest.mark.parametrize("name", [*STACKS, "folder"])
def test_the_frames_of_a_stack_are_epochs(tmp_path, name):
    path = saved_stack(tmp_path / name)
    every = signals(path, epochs="all")
    assert ([own.values.tolist() for own in every], every[0].warnings) == (STACK.tolist(), [])
    small = [own.values for own in signals(path, epochs=3, shrink=2)]
    assert_array_equal(small, STACK[:3].reshape(3, 3, 2, 4, 2).mean(axis=(2, 4)))
    with pytest.raises(InputError, match="has only 12 pictures"):
        signals(path, epochs=13)


@pytest.mark.parametrize("name", STACKS)
def test_without_epochs_a_stack_gives_its_first_picture(tmp_path, name):
    (signal,) = signals(saved_stack(tmp_path / name))
    assert (signal.values.tolist(), "problem.epochs" in signal.warnings[0]) == (RAMP.tolist(), True)


def test_what_is_odd_in_a_folder_is_named(tmp_path):
    folder = saved_stack(tmp_path / "frames")
    with pytest.raises(InputError, match=r"is a folder.*problem\.epochs"):
        signals(folder)
    (folder / "notes.txt").write_text("north wall")
    assert "no images: notes.txt" in signals(folder, epochs="all")[0].warnings[0]
    Image.fromarray(RAMP.T).save(folder / "Frame9.png")
    with pytest.raises(InputError, match=r"Frame9\.png is 8 × 6, but .*Frame1\.png is 6 × 8"):
        signals(folder, epochs="all")
    (folder / "Frame3.png").write_text("lost")
    with pytest.raises(InputError, match=r"Frame3\.png is no image"):
        signals(folder, epochs="all")


def test_small_copies_are_no_frames_but_other_sizes_are_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", RAMP)
    tifffile.imwrite(tmp_path / "a.tif", RAMP[::2, ::2], append=True, subfiletype=1)
    assert len(signals(tmp_path / "a.tif", epochs="all")) == 1
    tifffile.imwrite(tmp_path / "a.tif", RAMP[1:], append=True)
    with pytest.raises(InputError, match="picture 2, is 5 × 8"):
        signals(tmp_path / "a.tif", epochs="all")


def test_memory_is_checked_before_any_frame_is_decoded(tmp_path, monkeypatch):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((40, 300, 300), "u1"), compression="zlib")
    monkeypatch.setattr(memory, "available_memory", lambda: 20 * 2**20)
    assert len(signals(tmp_path / "a.tif", epochs=2)) == 2
    monkeypatch.setattr(images, "_pictures", None)
    with pytest.raises(InputError, match=r"reading 40 pictures .* of memory"):
        signals(tmp_path / "a.tif", epochs="all")


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.webp", "a.pgm"])
def test_a_stack_that_is_cut_short_is_refused(tmp_path, name):
    path = saved_stack(tmp_path / name)
    whole = path.read_bytes()
    for share in (0.1, 0.35, 0.6, 0.85):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match="cannot be read as an image"):
            signals(path, epochs="all")
