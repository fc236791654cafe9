"""Which values of the land cover mean vegetation, by VEGETATED or by their words."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from ...jobs.validate import ValidateJob
from ...runtime.feedback import Stage


def _words(text: str) -> frozenset[str]:
    """With their plurals."""
    return frozenset(word + ending for word in text.split() for ending in ("", "s", "es"))


_VEGETATION = _words(
    "veg vegetated vegetation vegetative forest forested forestland forestry rainforest wood wooded woodland woodlot "
    "woody tree treed timber canopy conifer coniferous deciduous evergreen hardwood orchard vineyard plantation jungle "
    "brush brushland brushy underbrush sagebrush bush bushland shrub shrubland shrubby shrubbery scrub scrubland "
    "thicket undergrowth hedge hedgerow crop cropland corn cornfield weed weedy reed reedbed marsh marshland "
    "saltmarsh swamp mangrove sawgrass tallgrass"
)
# What is last in a value names the thing, so "Woodland Ave pavement" is pavement.
_HARD_SURFACES = _words("pavement paving asphalt asph tarmac bitumen concrete conc sidewalk kerb curb street")
_OPEN = _HARD_SURFACES | _words(
    "open bare bareearth barren urban built builtup hard hardstand hardstanding hardsurface paved road roadway highway "
    "ave avenue lane track path footpath driveway parking carpark runway gravel sand sandy beach rock rocky bedrock "
    "outcrop stone dirt soil lawn turf shortgrass"
)
_GRASS = _words("grass grassland")
_TALL, _SHORT = _words("tall high long"), _words("short low mown mowed cut")
# These may follow a word for vegetation without changing its sense.
_NEUTRAL = _words(
    "and or area land cover covered field floor ground terrain zone stand point pt check checkpoint class dense thick "
    "heavy mixed medium tall high"
)
_NO = _words("no not without sans ohne kein keine")
_NO_AFTER = _words("none absent nil no false")
# With these, a value may speak of vegetation that is not at the point, or that is too slight to hide the ground.
_HEDGES = _words(
    "near nearby beside by next adjacent outside off from between edge clear cleared clearing cut felled removed "
    "former ex burnt burned harvested dead mown mowed sparse little"
)


class Cover(NamedTuple):
    """How a value was taken and why. If it is not sure, the other reading is possible too."""

    is_vegetated: bool
    reason: str
    is_sure: bool = True

    @property
    def ground(self) -> str:
        return "vegetated" if self.is_vegetated else "open"


def covers_of(job: ValidateJob, values: Iterable[str]) -> dict[str, Cover]:
    if not job.vegetated:
        return {value: by_its_words(value) for value in sorted(set(values))}
    wanted, covers = _as_list(job.vegetated), {}
    for value in sorted(set(values)):
        is_listed = bool(value) and _as_list(value) in wanted
        covers[value] = Cover(is_listed, "It is in VEGETATED" if is_listed else "It is not in VEGETATED")
    return covers


def _items(text: str) -> list[str]:
    """Without case, spare blanks, or the zeros around a whole number."""
    text = unicodedata.normalize("NFC", text)
    items = (" ".join(item.casefold().strip(" \"'").split()) for item in re.split("[,;]", text))
    return [re.sub(r"^0*(\d+?)(?:\.0*)?$", r"\1", item) for item in items if item]


def _as_list(text: str) -> str:
    """In a form in which a value with commas of its own can be found."""
    return f",{','.join(_items(text))},"


def tell_of_covers(job: ValidateJob, covers: dict[str, Cover], stage: Stage) -> None:
    if not job.cover_field:
        return
    for ground in ("open", "vegetated"):
        if values := [value or "(empty)" for value, cover in covers.items() if cover.ground == ground]:
            stage.info(f"Taken as {ground} ground: {'; '.join(values[:20])}{' and more' * (len(values) > 20)}.")
        if unsure := [value for value, cover in covers.items() if cover.ground == ground and not cover.is_sure]:
            stage.warn(
                f"These values of COVER_FIELD are not understood for sure, and count as {ground} ground: "
                f"{', '.join(unsure[:20])}. List all that mean vegetation in VEGETATED."
            )
    found = {item for value, cover in covers.items() if cover.is_vegetated for item in _items(value)}
    if absent := sorted(set(_items(job.vegetated or "")) - found):
        stage.warn(
            f"No check point has the cover {' or '.join(absent)} of VEGETATED. They have: "
            f"{', '.join(list(filter(None, covers))[:20]) or 'none'}."
        )
    if set(covers) == {""}:
        stage.warn(f"The column {job.cover_field} is empty, so all check points count as open ground.")


def by_its_words(value: str) -> Cover:
    """Only whole words count. What is not understood is open ground, and so has to meet the class."""
    if not value:
        return Cover(False, "It is empty")
    words, denied = _affirmed_and_denied(value)
    is_nva, is_vva = bool({"nva", "fva"} & set(words)), "vva" in words
    if is_nva != is_vva:
        return Cover(is_vva, "It says VVA" if is_vva else "It says NVA")
    plants, open_words = ([word for word in words if word in known] for known in (_VEGETATION, _OPEN))
    no_plants = [word for word in denied if word in _VEGETATION or word == "vva"]
    if not plants:
        if "open" in denied or "bare" in denied or not (open_words or no_plants):
            return Cover(False, "It is not understood", False)
        return Cover(False, f"It says {open_words[0]}" if open_words else f"It denies {no_plants[0]}")
    if words[-1] in _HARD_SURFACES and not {"over", "on", "and", "or"} & set(words):
        return Cover(False, f"It ends in {words[-1]}")
    if open_words or no_plants or _HEDGES & set(words):
        return Cover(False, "It could mean either", False)
    is_low = any(word in _SHORT and after.startswith("veg") for word, after in zip(words, words[1:]))
    # As in "Forest Lodge" or "tree stump".
    names_another_thing = any(word not in _NEUTRAL | _GRASS for word in _after_the_last(plants[-1], words))
    if is_low or names_another_thing:
        return Cover(True, f"It says {plants[-1]}, but could mean either", False)
    return Cover(True, f"It says {plants[-1]}")


def _after_the_last(word: str, words: list[str]) -> list[str]:
    return words[len(words) - words[::-1].index(word) :]


def _affirmed_and_denied(value: str) -> tuple[list[str], list[str]]:
    """A "no" denies the rest of its clause, and "non", "un", "less" and "free" deny one word."""
    affirmed: list[str] = []
    denied: list[str] = []
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", value).casefold().replace("w/o", "without").replace("free of", "no")
    for clause in re.split(r"[,;()]|\bbut\b", spaced):
        words, denying = _with_prefixes_apart(re.findall(r"[^\W\d_]+", clause)), False
        if len(words) > 1 and words[-1] in _NO_AFTER:
            words, denying = words[:-1], True
        for before, word, after in zip(["", *words], words, [*words[1:], ""]):
            denying |= word in _NO
            if word in _GRASS and before in _TALL | _SHORT:
                word = "tallgrass" if before in _TALL else "shortgrass"
            if word not in _NO and word not in ("non", "un", "free"):
                (denied if denying or before in ("non", "un") or after == "free" else affirmed).append(word)
    return affirmed, denied


def _with_prefixes_apart(words: list[str]) -> list[str]:
    apart = []
    for word in words:
        stems = (word.removeprefix("non"), word.removeprefix("no"), word.removeprefix("un"), word.removesuffix("less"))
        stem = next((stem for stem in stems if stem != word and stem in _VEGETATION), None)
        apart += ["non", stem] if stem else [word]
    return apart
