import gzip
import io
import os
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.io

from sopfscl.cli.files.frames import FileOptions, Layout, open_frames
from sopfscl.cli.files.hex_text import Align
from sopfscl.cli.files.tables import Format
from sopfscl.golden.support.errors import InputError, InputWarning

LLRS = np.array([[1.5, -2.25, np.inf, 0], [-np.inf, 4, -0.5, 1e-3], [3, 2, 1, -7]])
ROWS = "1.5,-2.25,Inf,0\n-Inf,4,-0.5,1e-3\n3,2,1,-7\n"
EUROPEAN = ROWS.replace(",", ";").replace(".", ",")


def read(path, length=4, bits=False, **options):
    with open_frames(path, length, FileOptions(**options), bits=bits) as frames:
        values = np.vstack(list(frames.batches()))
        assert frames.count == len(values)
    return values


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="llrs.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


TEXTS = {
    "commas": ROWS,
    "commas and spaces": ROWS.replace(",", ", "),
    "tabs": ROWS.replace(",", "\t"),
    "aligned spaces": "  " + ROWS.replace(",", "    "),
    "semicolons with decimal commas": EUROPEAN,
    "tabs with decimal commas": EUROPEAN.replace(";", "\t"),
    "spaces with decimal commas": EUROPEAN.replace(";", " "),
    "quoted decimal commas": "".join(f'"{row}"\n' for row in EUROPEAN.split()).replace(";", '","'),
    "BOM": ROWS.encode("utf-8-sig"),
    "UTF-16": ROWS.encode("utf-16"),
    "UTF-16 without a BOM": ROWS.encode("utf-16-be"),
    "UTF-32": ROWS.encode("utf-32"),
    "CRLF": ROWS.replace("\n", "\r\n"),
    "CR": ROWS.replace("\n", "\r"),
    "title and header": "Run 3 of 12, 2 dB\n\nllr0,llr1,llr2,llr3\n" + ROWS,
    "title in a code page": "Meßwerte;;;\n".encode("cp1252") + EUROPEAN.encode(),
    "Excel's separator line": "sep=;\n" + EUROPEAN,
    "comments": "# 1 2 3 4\n% 5 6 7 8\n" + ROWS.replace("\n", "  # frame\n"),
    "blank and empty rows": "\n" + ROWS.replace("\n", "\n\n,,,\n"),
    "trailing separators": ROWS.replace("\n", ",\n"),
    "a MATLAB literal": "[" + ROWS.replace("\n", ";\n") + "]",
    "typographic signs": ROWS.replace("-", "−").replace("Inf", "∞"),
    "no final newline": ROWS.strip(),
    "copied from Markdown": f"```csv\n{ROWS}```\n",
}


@pytest.mark.parametrize("style", TEXTS)
def test_text_as_people_save_it(saved, style):
    assert np.array_equal(read(saved(TEXTS[style])), LLRS)


def test_binary_formats(tmp_path, saved):
    np.save(tmp_path / "c.npy", LLRS)
    np.save(tmp_path / "fortran.npy", np.asfortranarray(LLRS).astype(">f8"))
    np.savez_compressed(tmp_path / "one.npz", llrs=LLRS)
    scipy.io.savemat(tmp_path / "workspace.mat", {"llr": LLRS, "N": 4, "note": "text"})
    scipy.io.savemat(tmp_path / "old.mat", {"llr": LLRS}, format="4")
    saved(gzip.compress(ROWS.encode()), "llrs.txt.gz")
    for path in tmp_path.iterdir():
        assert np.array_equal(read(path), LLRS), path
    single = LLRS.astype("<f4")
    assert np.array_equal(read(saved(single.tobytes(), "llrs.f32")), single)
    assert np.array_equal(read(saved(single.tobytes(), "x.bin"), format=Format.FLOAT32), single)
    assert read(saved(bytes([128, 127, 255, 0]), "llrs.i8")).tolist() == [[-128, 127, -1, 0]]


def test_standard_input(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(ROWS.encode())))
    assert np.array_equal(read(type(tmp_path)("-")), LLRS)


@pytest.mark.parametrize("mark", ".,")
def test_one_frame_may_be_a_column(saved, mark):
    column = "N 4\n1.5\n-2\n3.25\n4\n".replace(".", mark)
    assert read(saved(column)).tolist() == [[1.5, -2, 3.25, 4]]


def test_two_integers_in_a_line_are_not_always_a_fraction(saved):
    assert read(saved("1,5\n-2,3\n4,4\n"), 2).tolist() == [[1, 5], [-2, 3], [4, 4]]
    columns = read(saved("1,5\n-2,3\n4,4\n"), 3, layout=Layout.COLUMNS)
    assert columns.tolist() == [[1, -2, 4], [5, 3, 4]]


def test_a_header_of_column_numbers_is_not_a_frame(saved, capsys):
    assert read(saved("0,1,2,3,4,5,6,7\n" + "2," * 8), 8).tolist() == [[2] * 8]
    assert "column numbers" in capsys.readouterr().err


@pytest.mark.parametrize("stem", ["", "llr"])
def test_columns_that_were_sorted_as_text_get_a_warning(saved, capsys, stem):
    names = [f"{stem}{column}" for column in range(12)]
    for header, warned in ((names, False), (sorted(names), True)):
        assert read(saved(",".join(header) + "\n" + "-2," * 12), 12).tolist() == [[-2] * 12]
        assert (f"{stem}11 stands before {stem}2," in capsys.readouterr().err) == warned


@pytest.mark.parametrize("name", ["llrs.txt", "llrs.npy", "llrs.mat"])
@pytest.mark.parametrize(("layout", "array"), [("columns", LLRS.T), ("flat", LLRS.ravel())])
def test_other_layouts_name_their_option(tmp_path, name, layout, array):
    savers = {
        ".txt": np.savetxt,
        ".npy": np.save,
        ".mat": lambda p, a: scipy.io.savemat(p, {"a": a}),
    }
    path = tmp_path / name
    savers[path.suffix](path, array)
    with pytest.raises(InputError, match=f"--layout {layout}"):
        read(path)
    assert np.array_equal(read(path, layout=Layout(layout)), LLRS)


def test_a_square_matrix_is_not_guessed_in_silence(tmp_path, capsys):
    square = np.arange(16.0).reshape(4, 4)
    scipy.io.savemat(tmp_path / "square.mat", {"llr": square})
    with pytest.raises(InputError, match="--layout"):
        read(tmp_path / "square.mat")
    np.save(tmp_path / "square.npy", square)
    assert np.array_equal(read(tmp_path / "square.npy"), square)
    assert "--layout columns" in capsys.readouterr().err


def test_one_of_several_variables(tmp_path):
    scipy.io.savemat(tmp_path / "two.mat", {"llr": LLRS, "bits": np.ones((3, 2))})
    with pytest.raises(InputError, match=r"llr, bits: .* --variable"):
        read(tmp_path / "two.mat")
    assert np.array_equal(read(tmp_path / "two.mat", variable="llr"), LLRS)


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", "title\n1 2 3 4\n1 NaN 3 4\n", r"row 2 \(line 3\) holds NaN"),
        ("a.txt", "1 2 3 4\n1 2 3\n", "row 2 has 3 LLRs, not 4"),
        ("a.txt", "1 2 3\n1 2 3 4\n", "row 1 has 3 LLRs, not 4"),
        ("a.txt", "1 2 3 4 5\n", "row 1 has 5 LLRs, not 4"),
        ("a.txt", "1,2,3,4\n1,,3,4\n", "line 2, column 2: the value is missing"),
        ("a.txt", "1 2 3 4\n1 2 x 4\n", "line 2, column 3: 'x' is not a number"),
        ("a.txt", "1 2 3.o 4\n1 2 3 4\n", "line 1, column 3: '3.o' is not a number"),
        ("a.txt", "1.5;2;3;4\n1,234;2;3;4\n", "decimal point in line 1 and a decimal comma"),
        ("a.txt", "#DIV/0!,2,3,4\n1,2,3,4\n", "line 1, column 1: '#DIV/0!' is not a number"),
        ("a.txt", "1,2,3,4\n#N/A,2,3,4\n", "line 2, column 1: '#N/A' is not a number"),
        ("a.txt", "#N/A,#N/A,#N/A,#N/A\n1,2,3,4\n", "line 1, column 1: '#N/A' is not a number"),
        ("a.txt", "a,b,c,d\nNA,NA,NA,NA\n1,2,3,4\n", "line 2, column 1: 'NA' is not a number"),
        ("a.txt", ",a,b,c,d\n0,1,2,3,4\n1,4,3,2,1\n", "5 LLRs, not 4: .* numbers the rows"),
        ("a.txt", "1.5 2 3 -4 cold, wet\n1.5 2 3 -4\n", "line 1, column 1: 'cold' is not"),
        ("a.txt", "1.5,2,3,-4,a,b,c,d,e\n1.5,2,3,-4\n", "line 1, column 5: 'a' is not"),
        ("a.txt", "only words\n", "holds no numbers"),
        ("a.txt", "", "holds no numbers"),
        ("a.npy", npy([[1, 2, 3, 4], [1, 2, np.nan, 4]]), "row 2 holds NaN"),
        ("a.npy", npy(np.ones((2, 4), complex)), "row 1 has 4 QPSK symbols, not 2"),
        ("a.npy", npy(np.array(["a", "b"])), "values, not numbers"),
        ("a.txt", "1 2 3 4\n1 2 3 4j\n", "row 2 holds a complex number"),
        ("a.txt", "0 1 1 0\n1 0 0 0\n", "bits, not LLRs: .* --hard-bits"),
        ("a.npy", npy(np.eye(2, 4, dtype=bool)), "bits, not LLRs: .* --hard-bits"),
        ("a.npy", npy(1 - 2 * np.eye(2, 4, dtype=np.uint8)), "wrapped around"),
        ("a.npy", npy(np.ones((2, 2, 4))), "not a matrix"),
        ("a.npy", npy(np.ones((0, 4))), "holds no numbers"),
        ("a.npy", npy(np.array([None] * 4)), "cannot read"),
        ("a.npy", npy(LLRS)[:-8], "cannot read"),
        ("a.f32", bytes(20), "row 2 has 1 LLRs, not 4"),
        ("a.f32", bytes(17), "17 bytes"),
        ("a.bin", LLRS.tobytes(), "--format"),
        ("a.mat", b"MATLAB 7.3 MAT-file" + bytes(200), "'-v7'"),
        ("a.mat", b"MATLAB 5.0 MAT-file" + bytes(20), "cannot read"),
        ("a.npz", b"PK\x03\x04" + bytes(20), "cannot read"),
        ("a.xlsx", b"PK\x03\x04", "save the sheet as CSV"),
        ("a.gz", b"plain", "cannot read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_fault(saved, name, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content, name))


@pytest.mark.parametrize(
    "text",
    ["0110\n1000\n", "0 1 1 0\n1,0,0,0", "01 10\n10 00", "0.0e0 1.0 1 0\nTRUE FALSE false 0"],
)
def test_bits(saved, text):
    assert read(saved(text), bits=True).tolist() == [[0, 1, 1, 0], [1, 0, 0, 0]]


def test_other_digits_are_not_bits(saved):
    with pytest.raises(InputError, match="row 2 holds 2, not 0 or 1"):
        read(saved("0110\n0120\n"), bits=True)
    with pytest.raises(InputError, match="line 1, column 1: '01l0'"):
        read(saved("01l0\n0110\n"), bits=True)


def test_a_string_of_bits_is_no_llr(saved):
    with pytest.raises(InputError, match="--hard-bits"):
        read(saved("0110100011\n"), 10)


@pytest.mark.parametrize(("top", "kind"), [(1, "probabilities"), (255, "unsigned bytes")])
def test_soft_bits_without_a_sign_get_a_warning(tmp_path, top, kind):
    np.save(tmp_path / "soft.npy", np.linspace(0, top, 12).reshape(3, 4))
    with pytest.warns(InputWarning, match=kind):
        read(tmp_path / "soft.npy")


@pytest.mark.parametrize(("name", "kind"), [("a.i16", "<i2"), ("a.int16", "<i2"), ("a.i32", "<i4")])
def test_wider_integers(saved, name, kind):
    values = [[-32768, 32767, -1, 256]]
    assert read(saved(np.array(values, kind).tobytes(), name)).tolist() == values


SYMBOLS = np.array([[0.5 - 1.5j, -2 + 0.001j], [1 + 0j, -0.25 - 4j], [0 + 1j, 3 + 2j]])
PARTS = [[0.5, -1.5, -2, 0.001], [1, 0, -0.25, -4], [0, 1, 3, 2]]


@pytest.mark.parametrize(
    "text",
    [
        "0.5-1.5i,-2+0.001i\n1+0i,-0.25-4i\n0+1i,3+2i\n",
        "0,5-1,5i;-2+0,001i\n1;-0,25-4i\n1i;3+2i\n",
        " (5e-01+-1.5e+00j)  (-2+1e-03j)\n(1+0j) (-0.25-4j)\n1j (3+2j)\n",
        "rx =\n\n   0.5 - 1.5i  -2.0 + 0.001i\n   1.0 + 0.0i  -0.25 - 4.0i\n 0 + 1i  3 + 2i\n",
    ],
)
def test_qpsk_symbols_in_text(saved, text):
    assert read(saved(text)).tolist() == PARTS


def test_qpsk_symbols_in_binary_files(tmp_path, saved):
    scipy.io.savemat(tmp_path / "columns.mat", {"rx": SYMBOLS.T})
    assert read(tmp_path / "columns.mat", layout=Layout.COLUMNS).tolist() == PARTS
    assert np.allclose(read(saved(SYMBOLS.astype("<c8").tobytes(), "rx.cf32")), PARTS)
    assert read(saved(npy(SYMBOLS), "odd.npy"), 3).tolist() == [row[:3] for row in PARTS]
    with pytest.raises(InputError, match="complex numbers, not bits"):
        read(tmp_path / "odd.npy", bits=True)


@pytest.mark.parametrize(
    ("text", "align"),
    [
        ("0x1e5\n0x00D\n", None),
        ("payloads\n0X1E5\n0xd  # short\n", None),
        ("1e5\n00d\n", None),
        ("01 e5\n00 0d\n", None),
        ("0x1, 0xe5\n0x0, 0xd\n", None),
        ("79 40\n03:40\n", Align.LEFT),
    ],
)
def test_hexadecimal_payloads(saved, text, align):
    rows = read(saved(text), 10, bits=True, hex=align).astype(int)
    assert ["".join(map(str, row)) for row in rows] == ["0111100101", "0000001101"]


def test_hexadecimal_filler_is_not_guessed_in_silence(saved, capsys):
    with pytest.raises(InputError, match=r"line 1 has 16 bits, not 10: .* --hex left"):
        read(saved("0x7940"), 10, bits=True)
    with pytest.raises(InputError, match=r"line 1 has 12 bits, not 10$"):
        read(saved("0x1e5"), 10, bits=True, hex=Align.LEFT)
    with pytest.raises(InputError, match="line 2: '0x1g5' is not hexadecimal"):
        read(saved("0x1e5\n0x1g5"), 10, bits=True)
    read(saved("0x0340"), 10, bits=True)
    assert "--hex left" in capsys.readouterr().err


def resident_bytes():
    with open("/proc/self/statm") as status:
        return int(status.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_large_binary_file_does_not_fill_memory(tmp_path):
    with (tmp_path / "large.f32").open("wb") as file:
        file.truncate(256 << 20)
    before = resident_bytes()
    with open_frames(tmp_path / "large.f32", 1024, FileOptions()) as frames:
        peak = max(resident_bytes() for _ in frames.batches())
        assert frames.count == 65536
    assert peak - before < 32 << 20


def test_a_large_text_file_does_not_fill_memory(saved):
    path = saved(("1.5 " * 256 + "\n") * 1000)
    tracemalloc.start()
    try:
        with open_frames(path, 256, FileOptions()) as frames:
            assert frames.count == 1000
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("1e5g7a", "1e5f7a"),
        ("1e 5f 7o", "1e 5f 7a"),
        ("1e5f7a sent first, in the morning", "1e5f7a"),
        ("101100101011001010110010 sent first, in the morning", "101100101011001010110010"),
    ],
)
def test_a_spoilt_first_payload_is_no_title(saved, first, second):
    with pytest.raises(InputError, match="line 1"):
        read(saved(f"{first}\n{second}\n"), 24, bits=True)
    titled = saved(f"2026 payloads, by day\ndata\n{second}\n")
    assert len(read(titled, 24, bits=True)) == 1
