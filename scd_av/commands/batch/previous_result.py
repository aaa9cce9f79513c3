"""The result that an earlier run left, which a person may have corrected since."""

import contextlib
import itertools
import json

from scd_av.commands.read_result import mended_result
from scd_av.errors import Error
from scd_av.export.json import CORRECTED
from scd_av.files import outputs
from scd_av.files.inputs import decode_text
from scd_av.files.names import with_ending
from scd_av.files.saved_results import parse_result
from scd_av.results import Analysis, Document


class PreviousResult:
    """`inputs` is None if there is no file, or it does not say what it was made from."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._name = outputs.shown(path)
        self._data = outputs.read_back(path) or b""
        self._text = ""
        self._is_corrected = False
        self.title: int | None = None
        self.inputs: Document | None = None
        with contextlib.suppress(Error, ValueError, KeyError, TypeError, RecursionError):
            self._text = decode_text(self._data, self._name, lenient=False)
            document = json.loads(self._text)
            self.inputs = dict(document["batch"])
            self._is_corrected = self.inputs.pop(CORRECTED, False)
            self.title = int(document["source"]["title"])

    def analysis(self) -> Analysis:
        """Raises InputError if it was changed by hand, and the meaning is not plain."""
        return mended_result(self._text, self._name)

    def set_aside(self) -> list[str]:
        """Before it is replaced, copy it if it may hold a person's work. Returns any warning."""
        if not self._data or self._is_untouched():
            return []
        numbers = itertools.chain([""], itertools.count(2))
        copies = (with_ending(self._path, f".bak{number}") for number in numbers)
        copy = next(path for path in copies if outputs.size_of(path) is None)
        outputs.write_file(copy, self._data)
        return [f"its earlier result had been changed, and is kept as {outputs.shown(copy)}"]

    def _is_untouched(self) -> bool:
        if self.inputs is None or self._is_corrected:
            return False
        try:
            return self.analysis() == parse_result(self._text, self._name)
        except Error:
            return False
