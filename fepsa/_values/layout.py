"""The numbers among a simulation's named outputs, as one real vector."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import Array
from .conversion import entry_names


class OutputLayout:
    """One evaluation fixes it. Text and truth values are left out; a complex number takes two."""

    def __init__(self, outputs: Mapping[str, Any]) -> None:
        self._outputs = outputs
        arrays = {name: np.array(one) for name, one in outputs.items()}
        self._models = {name: one for name, one in arrays.items() if one.dtype.kind in "fic"}

    @property
    def names(self) -> list[str]:
        return [
            form.format(entry)
            for name, model in self._models.items()
            for entry in entry_names(name, model.shape)
            for form in (("re({})", "im({})") if np.iscomplexobj(model) else ("{}",))
        ]

    def flattened(self, outputs: Mapping[str, Any]) -> Array:
        """With NaN for an output that is missing, or has another shape."""
        parts = [np.empty(0)]
        for name, model in self._models.items():
            value = np.array(outputs.get(name, ""))
            kind = np.result_type(model, float)
            if value.shape != model.shape or not np.can_cast(value.dtype, kind):
                value = model * np.nan
            parts.append(np.ravel(value).astype(kind).view(float))
        return np.concatenate(parts)

    def named(self, numbers: Array) -> dict[str, Any]:
        """The outputs of that evaluation, with the first of these numbers in place of its own."""
        outputs = dict(self._outputs)
        for name, model in self._models.items():
            own, numbers = np.split(numbers, [model.size * (1 + np.iscomplexobj(model))])
            outputs[name] = own.copy().view(np.result_type(model, float)).reshape(model.shape)
        return outputs
