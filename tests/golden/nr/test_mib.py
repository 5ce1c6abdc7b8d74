import json
from dataclasses import asdict

import numpy as np
import pytest

from sopfscl.golden import InputError, Mib, NrCode, Options, decode_float

G = "16 23 18 17 8 30 10 6 24 7 0 5 3 2 1 4 9 11 12 13 14 15 19 20 21 22 25 26 27 28 29 31"


def gold(seed, length):
    x1, x2 = [1] + [0] * 30, [seed >> place & 1 for place in range(31)]
    for n in range(1600 + length):
        x1.append(x1[n + 3] ^ x1[n])
        x2.append(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n])
    return [x1[n + 1600] ^ x2[n + 1600] for n in range(length)]


def transmit(mib, cell_id, l_max):
    """Sections 7.1.1 and 7.1.2 in the standard's own steps."""
    last = mib.ssb_index_high if l_max == 64 else mib.k_ssb >> 4 << 2
    text = (
        f"{mib.msg_choice}{mib.sfn >> 4:06b}{mib.scs}{mib.k_ssb & 15:04b}{mib.dmrs_pos}"
        f"{mib.coreset0:04b}{mib.ss0:04b}{mib.not_barred}{mib.resel_not_allowed}{mib.spare}"
        f"{mib.sfn & 15:04b}{mib.hrf}{last:03b}"
    )
    kinds = ["other", *["sfn"] * 6, *["other"] * 17, *["sfn"] * 4, "hrf", *["ssb"] * 3]
    j, source = {"sfn": 0, "hrf": 10, "ssb": 11, "other": 14}, [0] * 32
    for index, kind in enumerate(kinds):
        source[int(G.split()[j[kind]])] = index
        j[kind] += 1
    clear = {25, 26, 28} | ({29, 30, 31} if l_max == 64 else set())
    m = 32 - len(clear)
    sequence = iter(gold(cell_id, 4 * m)[(mib.sfn >> 1 & 3) * m :])
    return [int(text[index]) ^ (0 if index in clear else next(sequence)) for index in source]


@pytest.mark.parametrize("l_max", [4, 8, 64])
def test_fields_come_back_from_the_standards_transmitter(l_max):
    random = np.random.default_rng(l_max)
    sizes = {"sfn": 1024, "k_ssb": 32, "coreset0": 16, "ss0": 16, "ssb_index_high": 8}
    sizes |= {"k_ssb": 16} if l_max == 64 else {}
    names = [name for name in Mib.__annotations__ if l_max == 64 or name != "ssb_index_high"]
    for cell_id in (0, 1007, *random.integers(1008, size=20).tolist()):
        mib = Mib(**{name: int(random.integers(sizes.get(name, 2))) for name in names})
        assert Mib.from_payload(transmit(mib, cell_id, l_max), cell_id, l_max) == mib


def test_the_captured_frames(reference):
    folder = reference / "nr_captures"
    captures = json.loads((folder / "expected.json").read_text())
    frames = {name: each for name, each in captures.items() if name.endswith("_pbch")}
    assert len(frames) == 9
    for name, expected in frames.items():
        decoded = decode_float(NrCode.pbch(), np.load(folder / f"{name}.npy"), Options())
        mib = Mib.from_payload(decoded.payload, expected["pci"])
        assert asdict(mib) == expected["fields"] | {"ssb_index_high": None}, name


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0] * 32, 1008), "cell ID must be from 0 to 1007"),
        (([0] * 32, 1, 16), "L_max"),
        (([0] * 24, 1), "32 bits"),
        (([[0] * 32] * 2, 1), "one PBCH payload"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        Mib.from_payload(*arguments)
