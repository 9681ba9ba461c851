"""The published methods. Each loads only when it is chosen, since most import scipy.signal."""

import importlib
from typing import get_args

from edge.dsp.beats import BeatMethod
from edge.settings.analysis import MethodName
from hal.errors import InputError

_NAMES = [name for name in get_args(MethodName) if name != "default"]


def published(name: str) -> BeatMethod:
    if name not in _NAMES:
        raise InputError(f"There is no published method '{name}'. Choose one of: {', '.join(_NAMES)}.")
    module = importlib.import_module(f"{__name__}.{'clie' if 'clie' in name else name}")
    method: BeatMethod = module.METHODS[name]
    return method
