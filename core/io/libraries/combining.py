"""Makes one library of several, and fewer spectra of many."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_TABLE_CELLS, require_at_most
from ...runtime.progress import Progress
from ..cubes.bands import Bands
from .library import Library
from .resampling import resampled
from .units import in_reflectance

_NAME = "name"


def combine(parts: list[Library], progress: Progress, one_scale: bool = False) -> Library:
    """The spectra of all `parts` in order; `one_scale` says that they share their units."""
    if not one_scale and len(parts) > 1:
        parts = [in_reflectance(part, progress) for part in parts]
    groups: dict[tuple[int, bytes], list[int]] = defaultdict(list)
    for index, part in enumerate(parts):
        groups[part.bands.total, part.bands.axis.tobytes()].append(index)
    bands = _common_bands([parts[members[0]].bands for members in groups.values()])
    starts = np.cumsum([0, *map(len, parts)])
    require_at_most(int(starts[-1]) * len(bands), MAX_TABLE_CELLS, "values", "Take fewer spectra.")
    if len(groups) > 1:
        progress.info(f"The spectra differ in their channels and are resampled to {len(bands)}.")
    spectra = np.empty((starts[-1], len(bands)))
    for members in groups.values():
        progress.check()
        group = replace(parts[members[0]], spectra=np.vstack([parts[i].spectra for i in members]))
        if len(groups) > 1:
            group = resampled(group, bands, "the other spectra")
        spectra[np.concatenate([np.arange(*starts[i : i + 2]) for i in members])] = group.spectra
    fields = dict.fromkeys(field for part in parts for field in part.attributes)
    attributes = {
        field: tuple(v for part in parts for v in part.attributes.get(field, ("",) * len(part)))
        for field in fields
    }
    names = tuple(name for part in parts for name in part.names)
    files = tuple(dict.fromkeys(file for part in parts for file in part.files))
    return Library(names, spectra, bands, parts[0].divisor, files, attributes)


def _common_bands(choices: list[Bands]) -> Bands:
    """The set with the most channels, lengthened by the others where they reach further."""
    longest, *others = sorted(choices, key=len, reverse=True)
    if not others or any(bands.wavelengths is None for bands in choices):
        return longest
    centres = longest.axis
    for bands in others:
        beyond = (bands.axis < centres.min()) | (bands.axis > centres.max())
        centres = np.append(centres, bands.axis[beyond])
    return longest if len(centres) == len(longest) else Bands.all(len(centres), np.sort(centres))


def select(library: Library, text: str) -> Library:
    """The spectra that any item of `text` picks: a name, `tile*`, `3-7`, or `field=value`."""
    whole = [text.strip()] if text.strip() in library.names else re.split("[,;\n]", text)
    picked: list[int] = []
    for item in filter(None, map(str.strip, whole)):
        if not (found := _picked_by(library, item)):
            raise InputError(
                f"No spectrum of {library.label} matches '{item}'. Give names, such as "
                f"'{library.names[0]}', patterns with *, numbers up to {len(library)}, or "
                "field=value."
            )
        picked += found
    return library.subset(np.array(list(dict.fromkeys(picked)))) if picked else library


def _picked_by(library: Library, item: str) -> list[int]:
    if found := _matching(library.names, item):
        return found
    if numbers := re.fullmatch(r"([0-9]{1,9})(?:\s*-\s*([0-9]{1,9}))?", item):
        first, last = int(numbers[1]), int(numbers[2] or numbers[1])
        return list(range(first - 1, last)) if 1 <= first <= last <= len(library) else []
    field, equals, value = item.partition("=")
    return _matching(field_values(library, field.strip()), value.strip()) if equals else []


def _matching(texts: tuple[str, ...], pattern: str) -> list[int]:
    literal = pattern.casefold().replace("[", "[[]")
    return [index for index, text in enumerate(texts) if fnmatchcase(text.casefold(), literal)]


def field_values(library: Library, field: str) -> tuple[str, ...]:
    fields = {_NAME: library.names, **library.attributes}
    for name in sorted(fields, key=lambda name: name != field):
        if name.casefold() == field.casefold():
            return fields[name]
    if field.casefold() == "class":  # Where a table's only text is its class, that is the name.
        return library.names
    raise InputError(f"{library.label} has no field '{field}'. Choose one of: {', '.join(fields)}.")


def class_means(library: Library, field: str, progress: Progress) -> Library:
    """One spectrum a class, in order of first appearance."""
    classes = np.array(field_values(library, field), object)
    names = tuple(name for name in dict.fromkeys(classes) if name)
    if not names:
        raise InputError(f"Field '{field}' of {library.label} is empty. Choose another field.")
    if skipped := int((classes == "").sum()):
        progress.warn(f"{skipped} spectra have no value in '{field}' and are skipped.")
    spectra = np.array([_mean(library.spectra[classes == name], library.bands) for name in names])
    return replace(library, names=names, spectra=spectra, attributes={})


def _mean(spectra: Array, bands: Bands) -> Array:
    """The mean without the step that a bright or dark member would leave at its gap.

    There, the member follows the others' mean, at the distance it has at the gap's two ends.
    """
    order = np.argsort(bands.axis, kind="stable")
    axis, spectra = bands.axis[order], spectra[:, order]
    spectra = spectra[np.argsort(np.isnan(spectra).sum(axis=1), kind="stable")]
    mean, count = spectra[0].copy(), 1
    for member in spectra[1:]:
        shared = ~np.isnan(member - mean)
        if shared.any():
            distance = np.interp(axis, axis[shared], (member - mean)[shared])
            distance[shared] = (member - mean)[shared]
            count += 1
            mean = np.where(np.isnan(mean), member - distance, mean) + distance / count
        else:
            mean = np.where(np.isnan(mean), member, mean)
    return mean[np.argsort(order)]
