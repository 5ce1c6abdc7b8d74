"""What a sweep has counted so far, kept on disk so that it can resume."""

import json
import time
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from sopfscl.golden.codes import mother_code
from sopfscl.golden.decoders.options import BASIC_KINDS
from sopfscl.golden.decoders.schedule import fixed_schedule
from sopfscl.golden.decoders.tries import format_tries
from sopfscl.golden.support.errors import InputError, warn
from sopfscl.golden.support.files import write_text

from ..bounds import normal_approximation, without_limit
from ..channel import esn0_from_ebn0
from .corrections import CORRECTIONS, Correction
from .identity import continued_settings, differences, settings_of
from .results import RESULTS_FILE, RESULTS_FORMAT, Point, Results
from .settings import Curve, Sweep
from .statistics import bler_interval
from .tally import Share, Tally

_SAVE_SECONDS = 2.0
# Confidences are rounded, so a smaller predicted BLER means nothing.
_LEAST_EPSILON = 1e-12
_LARGEST_ETA = 0.5


class Ledger:
    """The tallies of each SNR: of the curves, and of the pilot runs that find ε for δ.

    Counts always cover frames 0 to `frames`, and the file is replaced in one step. So whenever the
    sweep dies, the file names the frame at which to go on. `curves` are what to go on with.
    """

    def __init__(self, sweep: Sweep, folder: Path | None) -> None:
        self.sweep, self.curves = sweep, list(sweep.curves)
        self.file = folder / RESULTS_FILE if folder else None
        self.settings = settings_of(sweep)
        self.pilot_sizes = sorted({curve.list_size for curve in sweep.curves if curve.delta})
        self.tallies: dict[float, Tally] = {}
        self.pilots: dict[float, Tally] = {}
        self.saved_at = time.monotonic()
        if self.file and self.file.exists():
            self._resume(self.file)

    def _resume(self, file: Path) -> None:
        document = RESULTS_FORMAT.load(file)
        try:
            then, self.settings = document["settings"], continued_settings(document, self.sweep)
            if not (differing := differences(then, self.settings, self.sweep)):
                self._take_over(document)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"{file} is damaged ({error!r}): choose another folder") from None
        if differing:
            raise InputError(
                f"{file} holds a sweep that differs in {' and '.join(differing)}: "
                "choose another folder, or look at this one with `sopfscl bler --show`"
            )
        had = then.get("decisions", 0)
        backup = file.parent / f"before-correction-{had + 1}"
        if changes := [text for each in CORRECTIONS[had:] for text in self._correct(each)]:
            write_text(backup / RESULTS_FILE, file.read_text(encoding="utf-8"))
            warn(f"{'; '.join(changes)}; the stored points are kept in {backup}")

    def _take_over(self, document: dict[str, Any]) -> None:
        then, now = document["settings"], self.settings
        for name, tallies in (("pilots", self.pilots), ("tallies", self.tallies)):
            for snr, shares in document[name].items():
                tallies[float(snr)] = Tally([Share.from_json(share) for share in shares])
        self.results(self.tallies)  # A damaged file fails here, before it is replaced.
        for index, (asked, old) in enumerate(zip(self.sweep.curves, then["curves"], strict=True)):
            kept = self.curves[index] = self._continued(asked, now["curves"][index])
            same_core = old["core"] == now["curves"][index]["core"]
            if kept.arith == "rtl" and not (same_core and then.get("sources") == now["sources"]):
                for tally in self.tallies.values():
                    tally.outdate(index, ["cycles"])

    def _continued(self, asked: Curve, settings: dict[str, Any]) -> Curve:
        code, kept = self.sweep.code, replace(asked, tries=settings["tries"])
        if (tries := kept.tries_for(code)) != asked.tries_for(code):
            warn(f"going on with the tries that {asked.tries} stood for: {format_tries(tries)}")
        if "node_kinds" not in settings:
            kept = kept.with_node_kinds(BASIC_KINDS)
            if len({fixed_schedule(mother_code(code), c.options(0.0)) for c in (asked, kept)}) > 1:
                warn("going on with the four kinds of node that the sweep began with")
        return kept

    def _correct(self, correction: Correction) -> Iterator[str]:
        """Keep today's frames from being added to what `correction` changed, and say how."""
        code, cause = self.sweep.code, f"after a correction of {correction.subject}"
        if correction.changes_frames(code):
            self.tallies, self.pilots = {}, {}
            yield f"{cause}, the frames are others, and every curve starts again"
            return
        # Only the pilot of a point without frames would be added to.
        self.pilots = {snr: pilot for snr, pilot in self.pilots.items() if snr in self.tallies}
        for index, (label, curve) in enumerate(zip(self.sweep.labels, self.curves, strict=True)):
            if correction.changes_decisions(code, curve):
                for tally in self.tallies.values():
                    tally.restart(index)
                yield f"{cause}, {label} starts again"
            elif sums := correction.sums(code, curve):
                for tally in self.tallies.values():
                    tally.outdate(index, sums)
                yield f"{cause}, {label} counts {', '.join(sums)} anew on added frames"

    def end_pilot(self, ebn0_db: float) -> None:
        """Hold each prediction to what its errors allow. The confidence also doubts that a codeword
        was sent at all, which near the limit outweighs the errors many times.
        """
        shares = self.pilots[ebn0_db].shares
        for index, share in enumerate(shares):
            counts = share.counts
            most = bler_interval(counts.errors, counts.frames)[1] * counts.frames
            held = replace(counts, predicted_errors=min(counts.predicted_errors, most))
            shares[index] = replace(share, counts=held)

    def epsilon(self, curve: Curve, ebn0_db: float) -> float | None:
        """The pilot's predicted BLER, which is steadier than its count of errors."""
        if not curve.delta:
            return None
        counts = self.pilots[ebn0_db].shares[self.pilot_sizes.index(curve.list_size)].counts
        return max(counts.predicted_errors / counts.frames, _LEAST_EPSILON)

    def eta(self, curve: Curve, ebn0_db: float) -> float:
        """Equation (19), if the curve has a δ."""
        epsilon = self.epsilon(curve, ebn0_db)
        if curve.delta and epsilon:
            return min(curve.delta * epsilon, _LARGEST_ETA)
        return curve.eta or 0.0

    def results(self, snrs: Iterable[float]) -> Results:
        measured = sorted(snr for snr in snrs if snr in self.tallies)
        points = (
            self._point(label, self.curves[index], snr, share)
            for index, label in enumerate(self.sweep.labels)
            for snr in measured
            if (share := self.tallies[snr].shares[index]).counts.frames
        )
        return Results(self.sweep.title, self.settings, tuple(points))

    def _point(self, label: str, curve: Curve, ebn0_db: float, share: Share) -> Point:
        code, channel = self.sweep.code, self.sweep.channel
        counts, in_core = share.counts, curve.arith == "rtl"
        low, high = bler_interval(counts.errors, counts.frames)
        ber_frames = share.frames_of("bit_errors")
        ml_frames = share.frames_of("ml_errors") * channel.independent_bits
        limit = (
            None if without_limit(code, channel) else normal_approximation(code, ebn0_db, channel)
        )
        # It went through a rounded Eb/N0, and should come back as the user gave it.
        probability = float(f"{channel.probability(code, ebn0_db):.7g}") if channel.binary else None
        return Point(
            label=label,
            decoder=curve.decoder,
            arith=curve.arith,
            list_size=curve.list_size,
            ebn0_db=ebn0_db,
            esn0_db=round(esn0_from_ebn0(code, ebn0_db, channel), 6),
            frames=counts.frames,
            errors=counts.errors,
            bler=counts.errors / counts.frames,
            bler_low=low,
            bler_high=high,
            predicted_bler=counts.predicted_errors / share.frames_of("predicted_errors"),
            undetected=counts.undetected,
            erasures=counts.erasures,
            shared_errors=share.shared_errors,
            eta=self.eta(curve, ebn0_db),
            delta=curve.delta,
            epsilon=self.epsilon(curve, ebn0_db),
            fg_ops=None if in_core else counts.fg_ops / share.frames_of("fg_ops"),
            sorted_paths=None if in_core else counts.sorted_paths / share.frames_of("sorted_paths"),
            cycles_per_frame=share.cycles / share.frames_of("cycles") if in_core else None,
            seconds=share.seconds,
            tries=counts.tries / counts.frames,
            ber=counts.bit_errors / (ber_frames * code.k) if ber_frames else None,
            trusted=counts.trusted if ber_frames else None,
            wrong_trusted=counts.wrong_trusted if ber_frames else None,
            ber_frames=ber_frames,
            trusted_frames=min(ber_frames, share.frames_of("trusted")),
            probability=probability,
            normal_approximation=limit,
            ml_errors=counts.ml_errors if ml_frames else None,
            ml_frames=ml_frames,
        )

    def save(self) -> None:
        if self.file:
            results = self.results(self.tallies)
            document = results.to_json() | {"stop": asdict(self.sweep.stop)}
            for name, tallies in (("tallies", self.tallies), ("pilots", self.pilots)):
                document[name] = {snr: asdict(tally)["shares"] for snr, tally in tallies.items()}
            write_text(self.file, json.dumps(document, indent=1) + "\n")
            results.write_csv(self.file.with_suffix(".csv"))
        self.saved_at = time.monotonic()

    def save_if_due(self) -> None:
        if time.monotonic() - self.saved_at > _SAVE_SECONDS:
            self.save()
