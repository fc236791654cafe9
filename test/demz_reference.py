"""A .demz decoder in plain Python, following docs/demz-format.md. It shares no code with the product."""

import io
import itertools
import json
import math
import re
import struct
import zlib
from collections import defaultdict
from pathlib import Path

SPECIFICATION = (Path(__file__).resolve().parent.parent / "docs" / "demz-format.md").read_text(encoding="utf-8")
DICTIONARY = re.search(r"```dictionary\n(.*?)```", SPECIFICATION, re.DOTALL)[1].replace("\n", "").encode()
TAPS = [
    (0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0), (1, -2), (2, -1), (2, 1), (1, 2), (2, -2), (2, 2),
    (0, -3), (3, 0), (1, -3), (3, -1), (3, 1), (1, 3), (2, -3), (3, -2), (3, 2), (2, 3), (0, -4), (4, 0),
]  # fmt: skip
PLANES = [(0, 1, 2), (0, 3, 1), (0, 0, 4), (1, 1, 5), (1, 3, 8), (1, 2, 7), (0, 2, 6), (3, 3, 11)]


def clamp(x, low, high):
    return min(max(x, low), high)


def log(x):
    shift = x.bit_length() - 3
    return 4 * shift + (x >> shift) - 4


def unfold(n):
    return (n + 1) // 2 if n % 2 else -n // 2


class Bytes(io.BytesIO):
    def number(self):
        byte = self.read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * self.number()

    def signed(self):
        return -unfold(self.number())

    def word(self, size):
        return int.from_bytes(self.read(size), "little")

    def values(self, count, size):
        planes = zlib.decompress(self.read(self.number()), -15)
        return [int.from_bytes(planes[at::count], "little") for at in range(count)]


class Stream:
    def __init__(self, source):
        self.data = io.BytesIO(source.read(source.number()))
        self.range, self.code = 1 << 48, self.word() << 32 | self.word() << 16 | self.word()
        self.counters, self.mixers = defaultdict(lambda: [1 << 21, 0]), defaultdict(lambda: [24000] * 3)

    def word(self):
        return int.from_bytes(self.data.read(2).ljust(2, b"\0"), "big")

    def narrow(self, skipped, kept):
        self.code, self.range = self.code - skipped, kept
        if kept < 1 << 32:
            self.code, self.range = self.code << 16 | self.word(), kept << 16

    def bit(self, chance, counters):
        bound = (self.range >> 16) * chance
        bit = int(self.code < bound)
        self.narrow(*((0, bound) if bit else (bound, self.range - bound)))
        for counter in counters:
            counter[0] += (bit * (2**22 - 1) - counter[0]) * (65536 // (counter[1] + 2)) >> 16
            counter[1] = min(counter[1] + 1, 511)
        return bit

    def plain(self, count, value=0):
        while count:
            taken = min(count, 16)
            share = self.range >> taken
            piece = self.code // share
            self.narrow(piece * share, share)
            value, count = value << taken | piece, count - taken
        return value

    def counted(self, *name):
        return self.bit(max(self.counters[name][0] >> 6, 1), [self.counters[name]])

    def mixed(self, mixer, contexts, node):
        counters, weights = [self.counters[(*context, node)] for context in contexts], self.mixers[mixer]
        odds = [round(256 * math.log(((p >> 10) + 0.5) / (4095.5 - (p >> 10)))) for p, _ in counters]
        total = clamp(sum(w * x for w, x in zip(weights, odds)) >> 16, -2816, 2816)
        chance = round(65536 / (1 + math.exp(-total / 256)))
        bit = self.bit(chance, counters)
        weights[:] = [w + ((65536 * bit - chance) * x + 32768 >> 16) for w, x in zip(weights, odds)]
        return bit

    def number(self, name):
        node = 1
        for _ in range(5):
            node = 2 * node + self.counted("number", name, node)
        return node - 32 if node < 34 else self.plain(node - 34, 2 + self.counted("number", name, node))


def classes_of(stream, places):
    classes = defaultdict(lambda: 1)
    for y, x in places:
        w, n, ne = classes[y, x - 1], classes[y - 1, x], classes[y - 1, x + 1]
        alike = [classes[y - TAPS[t][0], x + TAPS[t][1]] == w for t in (1, 2, 3, 4, 5, 6, 8, 9)]
        other = n if n != w else ne
        if stream.counted(w == 0, *alike):
            classes[y, x] = w
        else:
            classes[y, x] = other if other != w and stream.counted("other") else stream.number(w == 0)
    return classes


def huffman_number(stream, lengths):
    order = sorted((length, symbol) for symbol, length in enumerate(lengths) if length)
    code = read = wanted = 0
    for length, symbol in order:
        code, wanted, read = stream.plain(length - read, code), wanted << length - read, length
        if code == wanted:
            return symbol if symbol < 32 else stream.plain(symbol // 8 - 2, 8 + symbol % 8)
        wanted += 1
    raise ValueError("no such code")


def arithmetic_number(stream, contexts, lower, k, mixing):
    def longer(node):
        return stream.mixed((min(k, 3), node), contexts, node) if mixing else stream.counted(*contexts[0], node)

    if longer(0):
        length = k + 1
        while length < 31 and longer(min(length - k, 11)):
            length += 1
    else:
        length = k
        while length > 0 and not longer(11 + min(k - length + 1, 16)):
            length -= 1
    number = min(length, 1)
    for _ in range(clamp(length - 1, 0, 2)):
        number = 2 * number + stream.counted("D", lower, clamp(length - k, -3, 4), number)
    return stream.plain(max(length - 3, 0), number)


def repeat(stream, v, scale, guess, asks):
    pattern = (v[0] == v[1], v[0] == v[2], v[1] == v[2], v[1] == v[3], v[0] == v[4], v[3] == v[9])
    offers = [v[0], v[1], v[3]][:asks]
    for turn, level in enumerate(offers):
        distance = min(log(abs(64 * level - guess) + 4) >> 1, 63)
        contexts = ("R1", pattern), ("R2", scale >> 2, pattern[:4]), ("R3", scale >> 2, distance)
        if level not in offers[:turn] and stream.mixed(turn, contexts, turn):
            return level
    return None


def facet(stream, planes, marks, scale, guess):
    asked = set()
    for turn, plane in enumerate(planes):
        agreeing = frozenset(other for other in range(8) if abs(planes[other] - plane) <= 2)
        if plane < 2 or agreeing & asked:
            continue
        asked.add(turn)
        distance = clamp((log(abs(64 * plane - guess) + 4) - scale - 4) >> 1, -15, 15)
        nearby = "F1", *map(bool, marks), *(turn in mark for mark in marks)
        if stream.mixed(turn, (nearby, ("F2", agreeing), ("F3", scale >> 3, distance)), turn):
            pull, number = clamp(sum(planes[other] - plane for other in agreeing), -4, 4), 0
            while number < 4 and stream.counted("F4", pull, turn, number):
                number += 1
            return plane + unfold(number)
    return None


def levels_of(source, rows, cols, classes, seen):
    top, coder, shortcut, first, precision, count = (source.number() for _ in range(6))
    sets = [
        ([source.signed() << 16 - precision for _ in range(source.number())] + [0] * 24)[:24] for _ in range(count + 1)
    ]
    lengths = [source.number() for _ in range(source.number())] if coder == 0 else None
    stream, marks = Stream(source), defaultdict(set)
    seen |= {f"coder {coder}", f"shortcut {shortcut}", f"sets {len(sets)}"}
    z, errors = defaultdict(lambda: first), [defaultdict(int) for _ in range(len(sets) + 1)]
    e = errors[-1]
    for y in range(rows):
        for grid, x in itertools.product([z, *errors], range(-4, 0)):
            grid[y, x] = grid[y - 1, 0]
        for x in range(cols):
            v = [z[y - up, x + right] for up, right in TAPS]
            gap = [classes[y - up, x + right] != 0 for up, right in TAPS[:4]]
            if classes[y, x]:
                stand_ins = [v[t] for t in (1, 3, 0) if not gap[t]] + [(v[0] + v[3]) >> 1]
                z[y, x] = stand_ins[0] if any(gap[:3]) else clamp(v[0] + v[1] - v[2], 0, top)
                for grid in errors:
                    grid[y, x] = (grid[y, x - 1] + grid[y - 1, x + 1]) >> 1
                continue
            totals = [65536 * v[0] + s[0] + sum(w * (n - v[0]) for w, n in zip(s[1:], v[1:])) for s in sets]
            guesses = [clamp(total >> 10, 0, 64 * top) if y else 64 * v[0] for total in totals]
            recent = [
                sum((3 - abs(d)) * g[y - 1, x + d] for d in range(-2, 3)) + g[y - 2, x] + 3 * g[y, x - 1] + g[y, x - 2]
                for g in errors
            ]
            logs = [log(total + 16) for total in recent[:-1]]
            behind = [min(value - min(logs), 31) for value in logs]
            trusts = [(4096, 3158, 2435, 1878, 1448, 1117, 861, 664)[b % 8] >> 3 * (b // 8) for b in behind]
            guess = sum(t * g for t, g in zip(trusts, guesses)) // sum(trusts)
            near = recent[-1] + e[y, x - 1] + e[y, x - 2]
            wide = sum(e[y - 1, x + d] + e[y - 2, x + d] for d in range(-3, 5)) + e[y, x - 3] + e[y, x - 4]
            scale = log((2 * near + wide + 8 * (max(guesses) - min(guesses)) >> 6) + 4)
            planes, level = [v[a] + v[b] - v[c] for a, b, c in PLANES], None
            if shortcut == 3:
                level = facet(stream, planes, [marks[y - up, x + right] for up, right in TAPS[:4]], scale, guess)
            elif shortcut == 2 or (shortcut == 1 and len(set(v[:4])) == 1):
                level = repeat(stream, v, scale, guess, 3 if shortcut == 2 else 1)
            if level is None:
                centre = guess + 32 >> 6
                sign, fraction = 1 if guess >= 64 * centre else -1, min(abs(guess - 64 * centre) >> 2, 7)
                k = clamp(scale - 12 >> 2, 0, 30)
                slope = (abs(v[0] - v[2]) + abs(v[1] - v[2]) + abs(v[1] - v[3])).bit_length()
                trend = clamp(log((wide >> 4) + 4) - scale + 2 >> 1, -3, 3)
                b = "B", clamp(slope - k - 2, -4, 4), trend, scale if scale < 12 else 12 + scale % 4, any(gap)
                if k < 2:
                    a = lower = "A", scale, fraction
                    texture = [clamp(sign * (v[t] - centre), -r, r) for t, r in enumerate((2, 2, 1, 1))]
                    c = "C", *texture, k, fraction >> 2
                else:
                    a, lower = ("A", scale), scale % 4
                    c = "C", *(clamp(n.bit_length() - k - 3, -5, 5) for n in (e[y, x - 1], e[y - 1, x])), scale % 4
                n = (
                    arithmetic_number(stream, (a, b, c), lower, k, coder == 2)
                    if coder
                    else huffman_number(stream, lengths)
                )
                level = centre + sign * unfold(n)
            z[y, x], marks[y, x] = level, {turn for turn, plane in enumerate(planes) if abs(level - plane) <= 2}
            for grid, guessed in zip(errors, [*guesses, guess]):
                grid[y, x] = abs(64 * level - guessed)
        for grid, x in itertools.product([z, *errors], range(cols, cols + 4)):
            grid[y, x] = grid[y, cols - 1]
        if y == 0:
            z.update({(-up, x): z[0, x] for up in range(1, 5) for x in range(-4, cols + 4)})
    return {(y, x): z[y, x] for y in range(rows) for x in range(cols) if not classes[y, x]}


def remainders(source, levels, span_of):
    stream, rests = Stream(source), {}
    for (y, x), level in levels.items():
        twins = [place for place in ((y, x - 1), (y - 1, x), (y - 1, x + 1)) if levels.get(place) == level]
        count = max(span_of(level) - 1, 0).bit_length()
        rests[y, x] = rests[twins[0]] if count and twins and stream.counted(count) else stream.plain(count)
    return rests


def nudges(source, levels):
    stream, memory, history, result = Stream(source), defaultdict(int), 0, {}
    for place, level in levels.items():
        known = memory[level % 65536]
        number = known - 1 if known and stream.counted(history, known) else stream.number(known)
        if number < 5:
            memory[level % 65536] = number + 1
        history, result[place] = (2 * history + (number >= 5)) % 4, unfold(number)
    return result


def predicted(source, rows, cols, family, size, seen):
    places, sign, ones = list(itertools.product(range(rows), range(cols))), 1 << 8 * size - 1, (1 << 8 * size) - 1

    def from_key(key):
        return key if family == "u" else key ^ sign if family == "i" or key >= sign else key ^ ones

    def bits_of(number):
        return int.from_bytes(struct.pack("<f" if size == 4 else "<d", number), "little")

    classes, cells = defaultdict(lambda: 1, dict.fromkeys(places, 0)), {}
    if source.number():
        specials = [source.word(size) for _ in range(source.number())]
        classes = classes_of(Stream(source), places)
        cells = {place: specials[classes[place] - 1] for place in places if 0 < classes[place] <= len(specials)}
        if literals := [place for place in places if classes[place] > len(specials)]:
            cells.update(zip(literals, source.values(len(literals), size)))
            seen.add("literals")
    if len(cells) < len(places):
        kind, detailed = source.number(), 0
        if kind == 0:
            base, step, reach, detailed = (source.number() for _ in range(4))
        elif kind == 1:
            keys = list(itertools.accumulate(source.values(source.number(), size)))
        elif kind == 2:
            base, (factor,) = source.signed(), struct.unpack("<d", source.read(8))
            divisor, detailed = source.number(), source.number()
        else:
            base, exponent, zeros, detailed = source.signed(), source.signed(), source.number(), source.number()
        seen.add(f"mapping {kind}{'+' * detailed}")
        levels, details = levels_of(source, rows, cols, classes, seen), defaultdict(int)

        def floor(level, more=0):
            return bits_of(math.ldexp(max(base + level, -1 - base - level) + more, exponent))

        if detailed and kind == 2:
            details = nudges(source, levels)
        elif detailed:
            details = remainders(source, levels, lambda n: step if kind == 0 else floor(n, 1) - floor(n) >> zeros)
        for place, level in levels.items():
            if kind == 0:
                cells[place] = from_key(base + min(level * step + details[place], reach))
            elif kind == 1:
                cells[place] = from_key(keys[level])
            elif kind == 2:
                bits = bits_of((float(level) + base) * factor / divisor)
                cells[place] = from_key((bits ^ (ones if bits & sign else sign)) + details[place] & ones)
            else:
                cells[place] = floor(level) + (details[place] << zeros) | sign * (base + level < 0)
    return [cells[place] for place in places]


def tile(data, rows, cols, kind, seen):
    source, size = Bytes(data), int(re.search(r"\d+", kind)[0]) // 8
    checksum, form = source.word(4), source.number()
    seen.add(f"form {form}")
    if form == 0:
        cells = [source.word(size)] * (rows * cols)
    elif form == 1:
        cells = source.values(rows * cols, size)
    elif form == 2:
        cells = predicted(source, rows, cols, "u" if kind == "float16" else kind[0], size, seen)
    else:
        singles = [struct.unpack("<f", struct.pack("<I", n))[0] for n in predicted(source, rows, cols, "f", 4, seen)]
        cells = [0x7FF8 << 48 if x != x else struct.unpack("<Q", struct.pack("<d", x))[0] for x in singles]
    plain = b"".join(cell.to_bytes(size, "little") for cell in cells)
    assert zlib.crc32(plain) == checksum
    assert not source.read()
    return plain


def decode(data, seen):
    """The description, and each layer's cells as little-endian bytes. `seen` gains the features that were met."""
    magic, version, features, side, cols, rows, length, size, checksum = struct.unpack_from("<8sHHHIIIQI", data)
    packed = data[38 : 38 + length]
    assert (magic, version, features, size) == (b"\x89DEMZ\r\n\x1a", 1, 0, len(data))
    assert zlib.crc32(data[:34] + packed) == checksum
    facts = json.loads(zlib.decompressobj(-15, DICTIONARY).decompress(packed))
    masks = 1 if "mask" in facts else sum("mask" in band for band in facts["bands"])
    kinds = [band["type"] for band in facts["bands"]] + ["uint8"] * masks
    lines = [[b""] * rows for _ in kinds]
    for number, (y, x, layer) in enumerate(
        itertools.product(range(0, rows, side), range(0, cols, side), range(len(kinds)))
    ):
        offset, count, checksum = struct.unpack_from("<QII", data, 38 + length + 16 * number)
        assert zlib.crc32(struct.pack("<Q", number) + data[offset : offset + count]) == checksum
        height = min(side, rows - y)
        cells = io.BytesIO(
            plain := tile(data[offset : offset + count], height, min(side, cols - x), kinds[layer], seen)
        )
        for row in range(height):
            lines[layer][y + row] += cells.read(len(plain) // height)
    return facts, [b"".join(layer) for layer in lines]
