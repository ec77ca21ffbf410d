"""All the files of tracks and of finds, read, with what was in them."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lizard_gym._support.remarks import listed, warn
from lizard_gym.field.records.layout import Layout
from lizard_gym.field.tracks.clock import believable, mend_rollovers
from lizard_gym.field.tracks.finds import matches
from lizard_gym.field.tracks.reading.contents import read_contents
from lizard_gym.field.tracks.reading.files import TABLES, files_in
from lizard_gym.field.tracks.records import Find, Track
from lizard_gym.field.tracks.settings import TrackRules

_MOST_LISTED = 40


class Inputs(NamedTuple):
    tracks: list[Path]
    finds: list[Path]
    passed_over: list[Path]

    @classmethod
    def of(cls, tracks: Sequence[Path], finds: Sequence[Path], others: Sequence[Path], out: Path) -> "Inputs":
        """A table of finds, or a layer, may lie in the folder of tracks, and is then no track."""
        no_tracks = {path.resolve() for path in [*others, *(path for path in finds if path.suffix.lower() in TABLES)]}
        found: list[dict[Path, Path]] = [{}, {}]
        passed_over = []
        for own, given in zip(found, (tracks, finds), strict=True):
            for path in given:
                path.stat()  # raises if it is not there
                files, other_files = files_in(path, out) if path.is_dir() else ([path], [])
                own |= {file.resolve(): file for file in files if file == path or file.resolve() not in no_tracks}
                passed_over += [file for file in other_files if file.resolve() not in no_tracks]
        return cls(list(found[0].values()), list(found[1].values()), list(dict.fromkeys(passed_over)))


class Gathered(NamedTuple):
    tracks: list[Track]
    finds: list[Find]
    skipped: dict[str, str]  # file: why
    notes: list[str]


def gather(
    inputs: Inputs, rules: TrackRules, layout: Layout, skip_unreadable: bool, tick: Callable[[Path], None]
) -> Gathered:
    tracks: list[Track] = []
    finds: list[Find] = []
    skipped = {str(path): "not a kind of file that is read" for path in inputs.passed_over}
    for wants_tracks, paths in (True, inputs.tracks), (False, inputs.finds):
        for path in paths:
            try:
                contents = read_contents(path, wants_tracks, rules, layout)
            except ValueError as error:
                if not skip_unreadable:
                    raise ValueError(f"{error}. To go on without it, give --skip-unreadable") from None
                warn(f"skipped: {error}")
                skipped[str(path)] = "an unreadable file"
            else:
                tracks += contents.tracks
                finds += contents.finds
                if wants_tracks and not contents.tracks:
                    skipped[str(path)] = "a file with no tracks"
            tick(path)
    if not tracks:
        raise ValueError("there are no tracks in what --tracks names")
    for track in tracks:
        track.times = believable(track.times)
    finds = mend_rollovers(tracks, [find._replace(time=float(believable(np.array(find.time)))) for find in finds])

    fixes = sum(track.is_own.sum() for track in tracks)
    files = f"{len(inputs.tracks):,} files" if len(inputs.tracks) > 1 else "one file"
    notes = [f"Read {fixes:,} fixes from {files}, and {len(finds):,} rows of finds."]
    if skipped:
        notes.append(f"Passed over: {listed([f'{file} ({why})' for file, why in skipped.items()])}.")
    transport = Counter[str]()
    for track in tracks:
        transport[track.transport] += track.is_own.sum()
    notes += _about_a_filter("transport", "fixes", transport, rules.transport, [])
    labels = [find.label for find in finds if find.label]
    notes += _about_a_filter(
        "category", "finds", Counter(find.category for find in finds if find.amount), rules.category, labels
    )
    return Gathered(tracks, finds, skipped, notes)


def _about_a_filter(
    flag: str, things: str, counts: Counter[str], wanted: Sequence[str], labels: list[str]
) -> list[str]:
    kinds = listed([f"{kind or 'not stated'} ({count:,})" for kind, count in counts.most_common()], _MOST_LISTED)
    if counts and (unknown := [word for word in wanted if not matches([word], *counts, *labels)]):
        raise ValueError(f"--{flag} {unknown[0]!r} fits none of the {things}; there are: {kinds}")
    if not wanted and len(counts) > 1:
        warn(f"{things} of every {flag} were taken; choose with --{flag} among: {kinds}")
        return []
    return [f"{things.capitalize()} by {flag}: {kinds}."] if any(counts) else []
