"""`typing.NamedTuple`, without its cost at start-up.

Importing `typing` takes nearly as long as Python does to start, and each of its named tuples compiles a
constructor from source. Type checkers see the real one. This has all of it that kleen uses.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import NamedTuple as NamedTuple
else:
    from _operator import itemgetter

    try:
        from _collections import _tuplegetter as _field
    except ImportError:

        def _field(index, doc):
            return property(itemgetter(index), doc=doc)

    _new = tuple.__new__

    class _Fields(type):
        def __new__(cls, name, bases, body):
            if bases[0].__name__ not in ("tuple", "NamedTuple"):
                return super().__new__(cls, name, bases, body)  # A subclass adds attributes, not fields.
            made = super().__new__(cls, name, bases, body | {"__slots__": ()})
            made._fields = made.__match_args__ = fields = tuple(made.__annotations__)
            made._field_defaults = defaults = {field: body[field] for field in fields if field in body}
            # The defaults that follow each number of arguments which is enough.
            last = tuple(defaults.values())
            made._rest = {len(fields) - len(last) + given: last[given:] for given in range(len(last) + 1)}
            for index, field in enumerate(fields):
                setattr(made, field, _field(index, None))
            return made

    class NamedTuple(tuple, metaclass=_Fields):
        def __new__(cls, *values, **named):
            rest = cls._rest.get(len(values))
            if rest is None or named:
                later = cls._fields[len(values) :]
                known = cls._field_defaults | named
                if len(values) > len(cls._fields) or named.keys() - later or later - known.keys():
                    raise TypeError(f"the fields of {cls.__name__} are {', '.join(cls._fields)}")
                rest = tuple([known[field] for field in later])
            return _new(cls, values + rest)

        @classmethod
        def _make(cls, values):
            return cls(*values)

        def _asdict(self):
            return dict(zip(self._fields, self, strict=True))

        def _replace(self, **changes):
            made = _new(type(self), map(changes.pop, self._fields, self))
            if changes:
                raise ValueError(f"{type(self).__name__} has no field {', '.join(changes)}")
            return made

        def __getnewargs__(self):
            return tuple(self)

        def __repr__(self):
            fields = ", ".join(f"{name}={value!r}" for name, value in self._asdict().items())
            return f"{type(self).__name__}({fields})"
