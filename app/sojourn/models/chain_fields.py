"""The fields of a Markov chain's requests. A bad matrix gets an error that names the row and its sum."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from sojourn import limits
from sojourn.models.fields import (
    AS_DIGEST,
    amount,
    array_of,
    array_schema,
    finite_number,
    in_range,
    shares_of_one,
    signed_amount,
    unit_schema,
    within_limit,
)
from sojourn.models.validation import FieldError, faults_under
from sojourn.numerics.arrays import Array
from sojourn.units import fraction_in, parse_rate

Label = str | int | float

#: Tight, because in a stiff chain a small miss is a rare move that has been left out.
_ROW_TOLERANCE = 1e-9
_LONGEST_LABEL = 200


def _probability(value: object) -> float:
    if not 0 <= (number := finite_number(fraction_in(value))) <= 1:
        raise ValueError(f"a probability must be from 0 to 1, and this is {number:.12g}")
    return number


def _probabilities(items: object) -> Array:
    numbers = array_of(items, _probability, limits.BIRTH_DEATH_STATES + 1, "states")
    with faults_under(largest := int(numbers.argmax())):
        _probability(float(numbers[largest]))
    return numbers


def _rates(items: object, info: ValidationInfo) -> Array:
    unit = info.context or "s"
    numbers = array_of(
        items, lambda item: amount(fraction_in(item), parse_rate, unit), limits.BIRTH_DEATH_STATES, "states"
    )
    smallest = int(np.where(numbers > 0, numbers, np.inf).argmin())
    in_range(float(numbers[smallest]), (smallest,))
    return numbers


def _square(rows: object, read_row: Callable[[list[object], int], Array]) -> Array:
    if not isinstance(rows, list) or not rows:
        raise ValueError("must be a square matrix: a list of rows, one for each state")
    within_limit(len(rows), limits.DENSE_STATES, "states in a matrix")
    matrix = np.empty((len(rows), len(rows)))
    for index, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != len(rows):
            raise FieldError([index], f"row {index} must be a list of {len(rows)} entries, one for each row")
        with faults_under(index):
            matrix[index] = read_row(row, index)
    return matrix


def _transition_row(items: object, index: int) -> Array:
    row = _probabilities(items)
    if abs((total := float(row.sum())) - 1) > _ROW_TOLERANCE:
        raise ValueError(
            f"row {index} sums to {total:.12g}, but each row of a transition matrix must sum to 1"
        )
    return row


def _generator(rows: object, info: ValidationInfo) -> Array:
    def read_row(items: list[object], index: int) -> Array:
        with faults_under(index):
            diagonal = signed_amount(fraction_in(items[index]), parse_rate, info.context or "s")
        row = _rates([*items[:index], 0, *items[index + 1 :]], info)
        row[index] = diagonal
        if abs(row.sum()) > _ROW_TOLERANCE * abs(row[index]):
            raise ValueError(
                f"row {index} sums to {math.fsum(row):.12g}, but each row of a generator must sum to 0; "
                f"its diagonal entry should be {0 - math.fsum(np.delete(row, index)):.15g}"
            )
        return row

    return _square(rows, read_row)


def _label(value: object) -> Label:
    if isinstance(value, str):
        within_limit(len(value), _LONGEST_LABEL, "the length of a label")
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= 2**53:
        raise ValueError("a state's label must be a string, or a number no larger than 2^53")
    return int(value) if value == int(value) else value


def _labels(items: object) -> list[Label]:
    if not isinstance(items, list):
        raise ValueError("must be a list of labels, one for each state")
    within_limit(len(items), limits.DENSE_STATES, "states in a matrix")
    labels: dict[Label, None] = {}
    for index, item in enumerate(items):
        with faults_under(index):
            label = _label(item)
        if label in labels:
            raise FieldError([index], "an earlier state has this label; each needs its own")
        labels[label] = None
    return list(labels)


def _initial(value: object) -> Label | list[float]:
    if not isinstance(value, list):
        return _label(value)
    return shares_of_one(_probabilities(value).tolist())


def _matrix_schema(entry: dict[str, Any]) -> WithJsonSchema:
    row = array_schema(entry, limits.DENSE_STATES).json_schema
    assert row
    return array_schema(row, limits.DENSE_STATES)


_FRACTION = {"type": "string", "pattern": "^[0-9]+/[0-9]+$", "description": 'A fraction, such as "1/3".'}
_PROBABILITY = {"anyOf": [{"type": "number", "minimum": 0, "maximum": 1}, _FRACTION]}
_LABEL = [{"type": "string", "maxLength": _LONGEST_LABEL}, {"type": "number"}]

Generator = Annotated[Array, PlainValidator(_generator), AS_DIGEST, _matrix_schema(unit_schema("rate"))]
TransitionMatrix = Annotated[
    Array,
    PlainValidator(lambda rows: _square(rows, _transition_row)),
    AS_DIGEST,
    _matrix_schema(_PROBABILITY),
]
Rates = Annotated[
    Array,
    PlainValidator(_rates),
    AS_DIGEST,
    array_schema(unit_schema("rate", minimum=0), limits.BIRTH_DEATH_STATES),
]
Labels = Annotated[list[Label], PlainValidator(_labels), array_schema({"anyOf": _LABEL}, limits.DENSE_STATES)]
Initial = Annotated[
    Label | list[float],
    PlainValidator(_initial),
    WithJsonSchema({"anyOf": [*_LABEL, {"type": "array", "items": _PROBABILITY, "minItems": 1}]}),
]
