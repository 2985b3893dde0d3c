"""Splits rows of delimited text, and converts the plain numbers among them, in one pass.

A column's mode is SKIP, TEXT, or one of numbers: WHOLE, with a decimal POINT, or with a point or a
comma and GROUPED thousands. Whatever is not surely such a number is left to the caller.
"""

from libc.math cimport NAN, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcmp

import numpy as np

cdef enum:
    SKIP, TEXT, WHOLE, POINT, GROUPED_POINT, GROUPED_COMMA
    QUOTE = 34

cdef double[23] POWERS
POWERS[:] = [float(10**power) for power in range(23)]


cdef inline double high_part(double x) noexcept nogil:
    cdef double scaled = 134217729.0 * x
    return scaled - (scaled - x)


cdef inline double quotient(uint64_t digits, double power) noexcept nogil:
    # digits / power, correctly rounded, or NaN if it is too near a tie to tell (Dekker's product).
    cdef double head = <double>(digits & ~(<uint64_t>2047)), q = head / power
    cdef double a = high_part(q), b = high_part(power), product = q * power
    cdef double lost = ((a * b - product) + a * (power - b) + (q - a) * b) + (q - a) * (power - b)
    cdef double rest = ((head - product) - lost + <double>(digits & 2047)) / power
    cdef double doubt = 1e-10 * fabs(rest)
    return q + rest if q + (rest - doubt) == q + (rest + doubt) else NAN


cdef inline const unsigned char* number(
    const unsigned char* p, int mode, unsigned char sep, double* out
) noexcept nogil:
    # Where the number that begins at p ends. It is NaN if it is a code, or cannot be had exactly.
    cdef unsigned char mark = c"," if mode == GROUPED_COMMA else c".", other = c"," + c"." - mark
    cdef bint negative = p[0] == c"-", bare = True
    cdef uint64_t digits = 0
    cdef Py_ssize_t count, places = 0, exponent = 0
    cdef const unsigned char* start = p + negative
    cdef const unsigned char* part
    p, out[0] = start, NAN
    while <unsigned char>(p[0] - c"0") < 10:
        digits = 10 * digits + (p[0] - c"0")
        p += 1
    count = p - start
    if mode > POINT and other != sep and 0 < count < 4 and start[0] != c"0":
        while p[0] == other:
            p += 1
            part = p
            while <unsigned char>(p[0] - c"0") < 10:
                digits = 10 * digits + (p[0] - c"0")
                p += 1
            if p - part != 3:
                return p
            count += 3
    if p[0] == mark and mode != WHOLE and mark != sep:
        p += 1
        part, bare = p, False
        while <unsigned char>(p[0] - c"0") < 10:
            digits = 10 * digits + (p[0] - c"0")
            p += 1
        places = p - part
        count += places
        if count > 19 and start[0] == c"0" and part == start + 2:  # leading zeros add no digits
            count -= 1
            while part[0] == c"0":
                part += 1
                count -= 1
    if not 0 < count <= 19 or (bare and (count > 15 or (count > 1 and start[0] == c"0"))):
        return p
    if p[0] | 32 == c"e" and mode != WHOLE:
        part = p + 1 + (p[1] == c"-" or p[1] == c"+")
        start, p = p, part
        while <unsigned char>(p[0] - c"0") < 10 and p - part < 4:
            exponent = 10 * exponent + (p[0] - c"0")
            p += 1
        if p == part:
            return p
        places += exponent if start[1] == c"-" else -exponent
    if digits >> 53 == 0 and -22 <= places <= 22:
        out[0] = digits / POWERS[places] if places >= 0 else digits * POWERS[-places]
    elif 0 <= places <= 22:
        out[0] = quotient(digits, POWERS[places])
    out[0] = -out[0] if negative else out[0]
    return p


def split(
    const unsigned char[::1] raw, unsigned char sep, const int32_t[::1] modes,  # (columns)
    bytes header, double[:, :] values,  # (columns of numbers, at least the lines)
):
    """The count of rows, and (column, row, start, end) for each cell of text or that is no number.

    None if a row is not regular: too short or long, empty, led by `header`, or oddly quoted.
    """
    cdef Py_ssize_t size = raw.shape[0], width = modes.shape[0], row = 0, found = 0, j, k
    if not size or raw[size - 1] != 10 or size >= 2**31 or sep in b'\n\r"+-0123456789eE':
        return None
    if not width or np.count_nonzero(np.asarray(modes) > TEXT) != values.shape[0]:
        raise ValueError("each column of numbers needs a row of values")
    result = np.empty((min(values.shape[1] * width, size), 4), np.int32)
    cdef int32_t[:, ::1] cells = result
    cdef const unsigned char* text = &raw[0]
    cdef const unsigned char* p = text
    cdef const unsigned char* start
    cdef const unsigned char* end
    cdef const char* first = header
    cdef Py_ssize_t length = len(header)
    cdef bint regular = True, filled, parsed
    cdef double value = 0
    with nogil:
        while p < text + size and regular:
            if p[0] == 10 or (p[0] == 13 and p[1] == 10):
                p += 1 + (p[0] == 13)
                continue
            regular, filled, k = row < values.shape[1], False, 0
            for j in range(width if regular else 0):
                while p[0] == c" ":
                    p += 1
                start, parsed = p, False
                if p[0] == QUOTE:
                    start = p = p + 1
                    while p[0] != 10 and p[0] != 13 and (p[0] != QUOTE or p[1] == QUOTE):
                        p += 1 + (p[0] == QUOTE)
                    end, regular = p, p[0] == QUOTE
                    p += regular
                    parsed = modes[j] > TEXT and number(start, modes[j], QUOTE, &value) == end
                else:
                    if modes[j] > TEXT:
                        p = number(p, modes[j], sep, &value)
                        parsed = True
                    while p[0] != sep and p[0] != 10 and p[0] != 13:
                        parsed = parsed and p[0] == c" "
                        p += 1
                    end = p
                if j + 1 < width:
                    regular = regular and p[0] == sep
                else:
                    p += p[0] == 13
                    regular = regular and p[0] == 10
                if j == 0 and end - start == length and length:
                    regular = regular and memcmp(start, first, length) != 0
                if not regular:
                    break
                p += 1
                filled = filled or end > start
                parsed = end == start or (parsed and value == value)
                if modes[j] > TEXT:
                    values[k, row] = value if end > start else NAN
                    k += 1
                if modes[j] == TEXT or (modes[j] > TEXT and not parsed):
                    cells[found, 0], cells[found, 1] = j, row
                    cells[found, 2], cells[found, 3] = start - text, end - text
                    found += 1
            regular = regular and filled
            row += 1
    return (row, result[:found]) if regular else None


def gather(const unsigned char[::1] raw, const int32_t[:, ::1] cells, int32_t column):
    """That column's rows among the `cells`, their text run together, and where each begins."""
    cdef Py_ssize_t count = 0, size = 0, i, at
    cdef bint quoted, valid = cells.shape[1] == 4
    for i in range(cells.shape[0] if valid else 0):
        if cells[i, 0] == column:
            valid = valid and 0 <= cells[i, 2] <= cells[i, 3] <= raw.shape[0]
            count, size = count + 1, size + cells[i, 3] - cells[i, 2]
    if not valid:
        raise ValueError("a cell lies outside the text")
    positions, joined = np.empty(count, np.intp), np.empty(size, np.uint8)
    offsets = np.zeros(count + 1, np.int64)
    cdef Py_ssize_t[::1] rows = positions
    cdef int64_t[::1] ends = offsets
    cdef unsigned char[::1] out = joined
    with nogil:
        count = size = 0
        for i in range(cells.shape[0]):
            if cells[i, 0] == column:
                at = cells[i, 2]
                quoted = at > 0 and raw[at - 1] == QUOTE
                while at < cells[i, 3]:
                    out[size] = raw[at]
                    size, at = size + 1, at + 1 + (quoted and raw[at] == QUOTE)
                rows[count], ends[count + 1] = cells[i, 1], size
                count += 1
    return positions, (joined[:size].tobytes(), offsets)


def runs(const int64_t[::1] offsets, const unsigned char[::1] text, Py_ssize_t most):
    """Of cells `text[offsets[i]:offsets[i + 1]]`: those that differ from the one before, and how
    often each repeats. None if there are more than `most`.
    """
    cdef Py_ssize_t[::1] lengths = np.zeros(most, np.intp)
    cdef Py_ssize_t i, size, before = -1
    cdef const char* cell
    heads = []
    for i in range(offsets.shape[0] - 1):
        if not 0 <= offsets[i] <= offsets[i + 1] <= text.shape[0] > 0:
            return None
        cell, size = <const char*>&text[0] + offsets[i], offsets[i + 1] - offsets[i]
        if size != before or memcmp(cell, cell - size, size):
            if len(heads) == most:
                return None
            heads.append(cell[:size].decode("utf-8"))
        lengths[len(heads) - 1] += 1
        before = size
    return heads, np.asarray(lengths[: len(heads)])
